"""The fast runs of the built-in policies. Each returns None if its budget for exact numbers runs out."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from itertools import accumulate, groupby, pairwise
from operator import itemgetter
from typing import Any

import gmpy2

from bagtasks.blocks import BLOCK_KINDS, water_fill
from bagtasks.instance import Instance, Job
from bagtasks.numbers import Exact, Figure, total
from bagtasks.policies import BUILT_IN_POLICIES, Clairvoyant
from bagtasks.run import NUMBER_TYPES, Arithmetic, BandRate, Interval, Run, TaskEnds
from bagtasks.simulator import priority_kernel, water_kernel
from bagtasks.simulator.arithmetic import ExactBudget
from bagtasks.simulator.stepwise import replay_stepwise
from bagtasks.simulator.tables import Tables


def _water_filling(
    instance: Instance, name: str, arithmetic: Arithmetic, budget: ExactBudget | None
) -> Run | None:
    tables = Tables(instance, _with_tasks(instance), arithmetic, by_band=False)
    spans = zip(tables.weights, pairwise(tables.bounds), strict=True)
    spent = _fill(tables, [weight / n for weight, (a, b) in spans for n in tables.alive[a:b]], budget)
    if spent is None:
        return None
    ends, flow_time = tables.outcome()
    whole = sum(spent)
    shares = {kind: float(part / whole) for kind, part in zip(BLOCK_KINDS, spent, strict=True) if whole}
    return Run(
        instance, name, arithmetic, ends, partial(_refilled, instance, arithmetic, ends), flow_time, shares
    )


def _equal_share(
    instance: Instance, name: str, arithmetic: Arithmetic, budget: ExactBudget | None
) -> Run | None:
    """It is water-filling with one density for all jobs."""
    tables = Tables(instance, _with_tasks(instance), arithmetic, by_band=False)
    if _fill(tables, [tables.number(1)] * len(tables.alive), budget) is None:
        return None
    return _run_without_blocks(tables, name, arithmetic)


def _by_priority(
    priority: Callable[[Job], Any],
    instance: Instance,
    name: str,
    arithmetic: Arithmetic,
    budget: ExactBudget | None,
) -> Run | None:
    order = sorted(_with_tasks(instance), key=lambda j: priority(instance.jobs[j]))
    tables = Tables(instance, order, arithmetic, by_band=isinstance(BUILT_IN_POLICIES[name], Clairvoyant))
    states = tables.table(len(tables.alive), is_alive=0, remaining=tables.zero, rate=tables.zero)
    if not tables.run(priority_kernel, states, tables.layers(), budget=budget):
        return None
    return _run_without_blocks(tables, name, arithmetic)


FAST_RUNS: Mapping[str, Callable[[Instance, str, Arithmetic, ExactBudget | None], Run | None]] = {
    "water-filling": _water_filling,
    "equal-share": _equal_share,
    "fcfs": partial(_by_priority, lambda job: job.release),
    "smallest-work-first": partial(_by_priority, lambda job: (job.work / job.weight, job.release)),
}


def _with_tasks(instance: Instance) -> list[int]:
    return [j for j, job in enumerate(instance.jobs) if job.tasks]


def _fill(tables: Tables, densities: list[Figure], budget: ExactBudget | None) -> list[Any] | None:
    """Run the water-filling kernel, given each stage's density. Return the weighted time of each kind."""
    zero, table, speeds = tables.zero, tables.table, [speed for speed, _ in tables.instance.machines]
    stage_counts = Counter(densities)
    ranked = sorted(stage_counts, reverse=True)
    rank = {density: c for c, density in enumerate(ranked)}
    tables.fill_column("cohort", list(map(rank.__getitem__, densities)))
    # A cohort's heap starts at `heap` and has `jobs` entries: each job's stage, and the value of `served`
    # at which it ends. `served` was last brought up to date when the zone's clock read `mark`.
    heap_starts = [0, *accumulate(map(stage_counts.__getitem__, ranked))][:-1]
    cohorts = table(len(ranked), density=ranked, heap=heap_starts, jobs=0, tasks=0, served=zero, mark=zero)
    heaps = table(len(densities), stage=0, due=zero)
    # Of a range of cohorts: the first and last that are alive, and the `soonest` to end a stage, at `due`.
    summary = {"weight": zero, "first": 0, "last": 0, "soonest": -1, "due": zero}
    tree = table(2 * len(ranked), **summary)
    # A zone has the cohorts from its `start` to the next zone's, and its clock moves at `rate`.
    zones = table(
        2 * len(speeds) + 1,
        start=[0] * (2 * len(speeds)) + [len(ranked)],
        rate=[rate for speed in speeds for rate in (tables.number(speed), zero)] + [zero],
        tasks=0,
        clock=zero,
        **summary,
    )
    # Layer ℓ is zone 2ℓ+1. Its block begins at layer `opener`. A block's last layer has its places, its
    # weight, the speed `held` by it and the `inner` part of that, in classes that it spans.
    layers = tables.layers(opener=0, first=0, last=0, weight=zero, held=zero, inner=zero, moment=zero)
    # Exact sums would be slow and floats might overflow, where an mpfr does neither.
    spent = table(len(BLOCK_KINDS), time=zero if tables.is_float else gmpy2.mpfr(0))
    if not tables.run(water_kernel, heaps, cohorts, tree, zones, layers, spent, budget=budget):
        return None
    return [kind.time for kind in spent]


def _run_without_blocks(tables: Tables, name: str, arithmetic: Arithmetic) -> Run:
    ends, flow_time = tables.outcome()
    replay = partial(replay_stepwise, tables.instance, BUILT_IN_POLICIES[name], name, arithmetic)
    return Run(tables.instance, name, arithmetic, ends, replay, flow_time)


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
