"""The built-in policies as the kernel sees them: which stages form cohorts, and in which order."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from itertools import groupby, pairwise
from operator import itemgetter
from typing import Any, NamedTuple

from bagtasks.blocks import water_fill
from bagtasks.instance import Instance, Job
from bagtasks.numbers import Exact, Figure, total
from bagtasks.policies import BUILT_IN_POLICIES, Clairvoyant
from bagtasks.run import NUMBER_TYPES, Arithmetic, BandRate, Interval, Run, TaskEnds
from bagtasks.simulator.arithmetic import ExactBudget
from bagtasks.simulator.stepwise import replay_stepwise
from bagtasks.simulator.tables import Layout

_Cohorts = tuple[list[int], list[Figure]]
"""Each stage's cohort, and each cohort's density."""


def _by_density(layout: Layout) -> _Cohorts:
    spans = zip(layout.weights, pairwise(layout.bounds), strict=True)
    densities = [weight / count for weight, (first, last) in spans for count in layout.alive[first:last]]
    ranked = sorted(set(densities), reverse=True)
    rank = {density: cohort for cohort, density in enumerate(ranked)}
    return list(map(rank.__getitem__, densities)), ranked


def _all_together(layout: Layout) -> _Cohorts:
    return [0] * len(layout.alive), [layout.number(1)]


def _by_job(layout: Layout) -> _Cohorts:
    places = [place for place, job in enumerate(layout.jobs) for _ in job.tasks]
    return places, [layout.number(1)] * len(layout.jobs)


def _by_band(layout: Layout) -> _Cohorts:
    return list(range(len(layout.alive))), [layout.number(1)] * len(layout.alive)


class _Plan(NamedTuple):
    cohorts: Callable[[Layout], _Cohorts]
    priority: Callable[[Job], Any] | None = None
    """Jobs with the least go first. Without it, the cohorts are water-filled."""


_PLANS: Mapping[str, _Plan] = {
    "water-filling": _Plan(_by_density),
    "equal-share": _Plan(_all_together),
    "fcfs": _Plan(_by_job, lambda job: job.release),
    "smallest-work-first": _Plan(_by_band, lambda job: (job.work / job.weight, job.release)),
}


def run_fast(instance: Instance, name: str, arithmetic: Arithmetic, budget: ExactBudget | None) -> Run | None:
    """Run a built-in policy on an instance that has tasks. None if the budget for exact numbers runs out."""
    policy, (cohorts, priority), jobs = BUILT_IN_POLICIES[name], _PLANS[name], instance.jobs
    order = [j for j, job in enumerate(jobs) if job.tasks]
    if priority is not None:
        order.sort(key=lambda j: priority(jobs[j]))
    layout = Layout(instance, order, arithmetic, by_band=isinstance(policy, Clairvoyant))
    outcome = layout.run(*cohorts(layout), by_priority=priority is not None, budget=budget)
    if outcome is None:
        return None
    ends, flow_time, shares = outcome
    if name == "water-filling":
        return Run(
            instance,
            name,
            arithmetic,
            ends,
            partial(_refilled, instance, arithmetic, ends),
            flow_time,
            shares,
        )
    return Run(
        instance,
        name,
        arithmetic,
        ends,
        partial(replay_stepwise, instance, policy, name, arithmetic),
        flow_time,
    )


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
