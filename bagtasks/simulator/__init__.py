"""Run a policy on an instance."""

from bagtasks.blocks import water_fill
from bagtasks.instance import Instance
from bagtasks.numbers import ZERO, total
from bagtasks.plugins import function_name
from bagtasks.policies import Policy, built_in
from bagtasks.run import Arithmetic, BandRate, Interval, Run
from bagtasks.simulator.stepwise import run_stepwise


def simulate(
    instance: Instance, policy: str | Policy = "water-filling", *, arithmetic: Arithmetic | None = None
) -> Run:
    """Simulate water-filling exactly, event by event."""
    if not isinstance(policy, str):
        return run_stepwise(instance, policy, function_name(policy), arithmetic)
    if policy != "water-filling":
        return run_stepwise(instance, built_in(policy), policy, arithmetic)
    jobs = instance.jobs
    waiting = sorted(
        (j for j, job in enumerate(jobs) if job.tasks), key=lambda j: jobs[j].release, reverse=True
    )
    unfinished = total(jobs[j].weight for j in waiting)
    ends = [[ZERO] * len(job.tasks) for job in jobs]
    group = [len(job.tasks) - 1 for job in jobs]
    received = [ZERO] * len(jobs)
    alive: dict[int, int] = {}
    intervals = []
    time = ZERO
    while waiting or alive:
        while waiting and jobs[waiting[-1]].release <= time:
            j = waiting.pop()
            alive[j] = jobs[j].task_count
        blocks = water_fill(instance, alive, unfinished)
        rates = tuple(
            BandRate(j, 0, alive[j], block.moment * jobs[j].weight / alive[j])
            for block in blocks
            for j in block.jobs
        )
        waits = [(jobs[j].tasks[group[j]].size - received[j]) / rate for j, _, _, rate in rates]
        length = min(waits + [jobs[j].release - time for j in waiting[-1:]])
        intervals.append(Interval(time, time + length, rates, unfinished, blocks))
        time += length
        for j, _, _, rate in rates:
            received[j] += rate * length
            size, count = jobs[j].tasks[group[j]]
            if received[j] == size:
                ends[j][group[j]] = time
                group[j] -= 1
                alive[j] -= count
                if not alive[j]:
                    del alive[j]
                    unfinished -= jobs[j].weight
    return Run(instance, policy, "exact", tuple(map(tuple, ends)), lambda: intervals)
