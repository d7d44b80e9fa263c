"""The run of a policy on the kernel: in which arithmetic, within what work, and what it keeps."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import groupby
from operator import itemgetter

from bagtasks.model.instance import Instance
from bagtasks.model.numbers import ZERO, Amount, Exact, total
from bagtasks.problem import Problem
from bagtasks.schedule import BandRate
from bagtasks.scheduling.blocks import water_fill
from bagtasks.scheduling.policies import PolicyRecord
from bagtasks.scheduling.policies.priorities import following, priority_order
from bagtasks.scheduling.policies.protocol import (
    AliveBand,
    AliveJob,
    AliveStage,
    Clairvoyant,
    Cluster,
    KnownJob,
    RatePolicy,
)
from bagtasks.scheduling.run import NUMBER_TYPES, Arithmetic, Interval, Run, TaskEnds
from bagtasks.simulator.answers import band_shares, rate_of, read_entries
from bagtasks.simulator.arithmetic import ExactBudget, WorkLimit, operation_cost, step_cost
from bagtasks.simulator.event_loop import EventLoop
from bagtasks.simulator.stepwise_run import replay_stepwise, run_stepwise
from bagtasks.support.progress import progress

_COMPILED_SPEEDUP = 100


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class _KernelRun(Run):
    """It holds only when tasks ended. That says who is alive, which decides the rates."""

    _decide: RatePolicy
    _flow_time: float | None

    def _float_flow_time(self) -> float | None:
        return self._flow_time

    def _intervals(self) -> Iterable[Interval]:
        if self.has_blocks:
            return _refilled(self.fast_instance, self.arithmetic, self.task_ends)
        instance, number = self.fast_instance, NUMBER_TYPES[self.arithmetic]
        steps = replay_stepwise(instance, self._decide, self.policy, self.arithmetic)
        return (step.interval(instance, number) for step in steps)

    def intervals_at(self, times: Iterable[Amount]) -> Iterator[Interval | None]:
        instance, events, decide = self.fast_instance, self.event_times, self._decide
        jobs, machines = instance.jobs, Cluster(instance, Exact)
        unfinished = sorted((j for j, job in enumerate(jobs) if job.tasks), key=lambda j: jobs[j].release)
        groups, work = [list(job.bands()) for job in jobs], [job.work for job in jobs]
        weight = total(jobs[j].weight for j in unfinished)

        def alive_bands(j: int, time: Amount) -> list[tuple[int, int, Exact]]:
            ends = self.task_ends[j]
            if isinstance(decide, Clairvoyant):
                return [band for band, end in zip(groups[j], ends, strict=True) if end > time]
            _, last, size = groups[j][bisect_left(ends, True, key=lambda end: end <= time) - 1]
            return [(0, last, size)]

        def seen(j: int, alive: list[tuple[int, int, Exact]]) -> AliveJob | KnownJob:
            facts = jobs[j].id, jobs[j].weight, jobs[j].release
            if isinstance(decide, Clairvoyant):
                bands = tuple(AliveBand(b - a, size, size) for a, b, size in alive)
                return KnownJob(*facts, work[j], bands, AliveStage(*facts))
            return AliveJob(*facts, alive[0][1], ZERO, AliveStage(*facts))

        for time in map(NUMBER_TYPES[self.arithmetic], times):
            index = bisect_right(events, time)
            if index == len(events):
                yield None
                continue
            weight -= total(jobs[j].weight for j in unfinished if self.completions[j] <= time)
            unfinished = [j for j in unfinished if self.completions[j] > time]
            alive = {j: alive_bands(j, time) for j in unfinished if self.releases[j] <= time}
            views = [seen(*entry) for entry in alive.items()]
            entries = read_entries(decide(time, machines, views), views, machines) if views else []  # type: ignore[arg-type,call-arg]
            bands = [(j, first, last) for j in alive for first, last, _ in alive[j]]
            rates = tuple(
                BandRate(j, first, last, Exact(rate_of(entry, instance.speeds_of(jobs[j]))))
                for (j, first, last), entry in zip(bands, entries, strict=True)
            )
            blocks = (
                water_fill(instance, {j: last for j, _, last in bands}, weight) if self.has_blocks else ()
            )
            yield Interval(
                events[index - 1], events[index], rates, weight, blocks, band_shares(rates, entries)
            )


def run_fast(
    instance: Instance, record: PolicyRecord, arithmetic: Arithmetic | None, ceiling: WorkLimit | None
) -> Run:
    """Run a policy that has a `priority` or a way of `sharing`. The kernel knows no stages."""
    order, decide = [j for j, job in enumerate(instance.jobs) if job.tasks], record.decide
    if record.priority is not None:
        order = priority_order(instance, record.priority, record.name)
    # A built-in's function would order the stages, where its priority orders the jobs.
    if decide is None or (record.priority and instance.has_stages):
        decide = following(instance, order, record.is_clairvoyant)
    if not order or instance.has_stages:
        return run_stepwise(instance, decide, record.name, arithmetic, ceiling)
    budget = ExactBudget(instance) if arithmetic is None else None
    is_hopeless = budget is not None and not budget.affords(step_cost(instance) * instance.group_count)
    loop = EventLoop(instance, record, order, "float" if is_hopeless else arithmetic or "exact")
    if not _finish(loop, None if is_hopeless else budget, ceiling):
        loop = EventLoop(instance, record, order, "float")
        _finish(loop, None, ceiling)
    ends = loop.task_ends()
    return _KernelRun(
        Problem(instance),
        record.name,
        loop.arithmetic,
        ends,
        loop.kind_shares() if record.has_blocks else {},
        starts=loop.starts(ends),
        _decide=decide,
        _flow_time=loop.float_flow_time() if loop.arithmetic == "float" else None,
    )


def _finish(loop: EventLoop, budget: ExactBudget | None, ceiling: WorkLimit | None) -> bool:
    """Run to the end, or return False once the budget for exact numbers is spent."""
    now, count = loop.now, len(loop.phases)
    # The kernel comes back every so many steps, which lets Ctrl-C through.
    steps = 10_000 if loop.is_compiled else 20 if ceiling is None else 1
    discount = _COMPILED_SPEEDUP if loop.is_large else 1
    if ceiling is not None:
        ceiling.charge(loop.longest_step // discount)
    with progress("simulating", count) as report:
        while (ended := now.ended) < count:
            operations = loop.advance(steps)
            if ceiling is not None:
                ceiling.charge(operations // discount, loop.numbers() if loop.arithmetic == "exact" else ())
            if budget is not None and not budget.spend(operations * operation_cost(now.length)):
                return bool(now.ended == count)
            report(int(now.ended - ended))
    return True


def _refilled(instance: Instance, arithmetic: Arithmetic, ends: TaskEnds) -> Iterator[Interval]:
    """Water-filling's intervals: the ends of the tasks say who is alive, and that decides the rates."""
    jobs, number = instance.jobs, NUMBER_TYPES[arithmetic]
    changes = [(number(job.release), j, job.task_count) for j, job in enumerate(jobs) if job.tasks]
    changes += [
        (end, j, -group.count)
        for j, job in enumerate(jobs)
        for group, end in zip(job.tasks, ends[j], strict=True)
    ]
    changes.sort(key=itemgetter(0))
    unfinished = total(job.weight for job in jobs if job.tasks)
    alive: dict[int, int] = {}
    densities: dict[int, Exact] = {}
    start = number(0)
    for time, together in groupby(changes, key=itemgetter(0)):
        if time > start:
            blocks = water_fill(instance, alive, unfinished)
            rates = [
                BandRate(j, 0, alive[j], moment * densities[j])
                for block in blocks
                for moment in [block.moment]
                for j in block.jobs
            ]
            yield Interval(start, time, tuple(rates), unfinished, blocks)
        start = time
        for _, j, change in together:
            alive[j] = alive.get(j, 0) + change
            if alive[j]:
                densities[j] = jobs[j].weight / alive[j]
            else:
                del alive[j]
                unfinished -= jobs[j].weight
