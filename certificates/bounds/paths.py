"""The path bound: heads and tails from longest paths and from the area of work, with their witnesses.

The search is exact, and counts its steps. It finds the best witness of every stage of a small DAG, and on a
large one takes time in proportion to the stages and edges.
"""

import heapq
import math
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cache
from itertools import accumulate, pairwise
from operator import add
from typing import NamedTuple, TypeAlias

from bagtasks.model.instance import Instance
from bagtasks.model.job import Job
from bagtasks.model.numbers import ZERO, Exact, common_unit, total
from bagtasks.model.resources import Capacity
from bagtasks.model.stages import Stage
from certificates.document.evidence import EndWitness, Paths, PathWitnesses, StageWitness

_STEPS = 200_000
"""Shared among the stages and edges of all the jobs, unless that leaves each less than `_LEAST_STEPS`."""
_LEAST_STEPS = 4
_STAGE, _JOIN = 0, 1

_Resource: TypeAlias = str | None
"""None stands for all the machines."""
_Work: TypeAlias = Mapping[_Resource, Exact]
_Works: TypeAlias = Sequence[_Work]


class JobPaths(NamedTuple):
    """What holds for a job in every schedule, just as the checker derives it from `witnesses`.

    A job without stages counts as one stage.
    """

    heads: list[Exact]
    """For each stage, a time before which none of its tasks starts."""
    tails: list[Exact]
    """For each stage, a time that passes between its end and the job's."""
    completion: Exact
    """The job does not complete earlier."""
    witnesses: PathWitnesses


class CriticalPath(NamedTuple):
    """A longest chain of stages, if nothing waits for capacity."""

    stages: tuple[Stage, ...]
    """First to last. Empty for a job without stages."""
    tasks: Exact
    """The sum of their times alone: on resources, of their longest tasks."""
    delays: Exact

    @property
    def length(self) -> Exact:
        return self.tasks + self.delays


def critical_path(instance: Instance, job: Job) -> CriticalPath:
    """The critical path of one of the instance's jobs, exactly.

    >>> job = Job(stages=[Stage("a", [5]), Stage("b", [2]), Stage("c", [1], ["a", "b"], delay=3)])
    >>> path = critical_path(Instance([(1, 2)], [job]), job)
    >>> print([stage.id for stage in path.stages], path.tasks, path.delays)
    ['a', 'c'] 6 3
    """
    if (stages := job.stages) is None:
        return CriticalPath((), instance.alone(job), ZERO)
    ends = stages.ends(ZERO, lambda at, ready: ready + instance.bag_alone(job, stages[at]))
    chain, candidates = [], tuple(at for at, later in enumerate(stages.successors) if not later)
    while candidates:
        last = max(candidates, key=ends.__getitem__)
        chain.append(stages[last])
        candidates = stages.predecessors[last]
    delays = total(stage.delay for stage in chain)
    return CriticalPath(tuple(reversed(chain)), max(ends) - delays, delays)


def path_evidence(found: Iterable[JobPaths]) -> Paths:
    return Paths(tuple(job.witnesses for job in found))


LazyPaths: TypeAlias = Callable[[], Mapping[int, JobPaths]]


def lazy_paths(instance: Instance) -> LazyPaths:
    """`find_paths` by the jobs' indices. It runs once, for the first bound that needs it."""
    busy = [index for index, job in enumerate(instance.jobs) if job.tasks]
    return cache(lambda: dict(zip(busy, find_paths(instance), strict=True)))


def find_paths(instance: Instance) -> list[JobPaths]:
    """Heads, tails and the earliest completion of each job with tasks.

    >>> job = Job(stages=[Stage("map", [(3, 4)]), Stage("sum", [1], ["map"])])
    >>> (found,) = find_paths(Instance([(1, 2)], [job]))
    >>> print(*found.heads, "|", *found.tails, "|", found.completion)
    0 6 | 1 0 | 7
    """
    size = sum(
        len(job.stages) + sum(map(len, job.stages.predecessors)) for job in instance.jobs if job.stages
    )
    steps = max(_LEAST_STEPS, _STEPS // max(1, size))
    capacities: dict[_Resource, Capacity] = {None: Capacity(1)}
    capacities.update(instance.resources)
    supplies = {name: _Supply(capacity) for name, capacity in capacities.items()}
    peaks = {name: _Supply(Capacity(capacity.peak)) for name, capacity in capacities.items()}
    return [_job_paths(instance, job, supplies, peaks, steps) for job in instance.jobs if job.tasks]


class _Supply:
    """The work that a capacity can do from time 0, and its inverse."""

    def __init__(self, capacity: Capacity) -> None:
        self.times, self.amounts = capacity.times, capacity.amounts
        self.grid = common_unit(self.times) if len(self.times) > 1 else ZERO
        steps = zip(pairwise(self.times), self.amounts, strict=False)
        self.works = list(
            accumulate(((end - start) * amount for (start, end), amount in steps), initial=ZERO)
        )

    def until(self, time: Exact) -> Exact:
        step = bisect_right(self.times, time) - 1
        return self.works[step] + self.amounts[step] * (time - self.times[step])

    def reach(self, work: Exact) -> Exact | None:
        """None if the capacity ends first. No schedule exists then, and no witness can say so."""
        step = bisect_left(self.works, work) - 1
        amount = self.amounts[step]
        return self.times[step] + (work - self.works[step]) / amount if amount else None


def _job_paths(
    instance: Instance,
    job: Job,
    supplies: Mapping[_Resource, _Supply],
    peaks: Mapping[_Resource, _Supply],
    steps: int,
) -> JobPaths:
    stages = job.stages
    bags: Sequence[Job | Stage] = stages or (job,)
    lengths, works = [instance.bag_alone(job, bag) for bag in bags], _works(instance, job, bags)
    heads, tails, of_heads, of_tails = [job.release], [ZERO], list[StageWitness](), list[StageWitness]()
    if stages:
        delays = [stage.delay for stage in stages]
        forward = _Pass(stages.predecessors, works, supplies, steps)
        heads, of_heads = forward.run(stages.order, job.release, delays, lengths)
        backward = _Pass(stages.successors, works, peaks, steps)
        spans = list(map(add, delays, lengths))
        tails, of_tails = backward.run(stages.order[::-1], ZERO, [ZERO] * len(stages), spans)
    completion = max(job.release + instance.bag_alone(job, job), *map(add, map(add, heads, lengths), tails))
    of_end = None
    for time, witness in _ends(heads, tails, works, supplies):
        if time > completion:
            completion, of_end = time, witness
    if instance.resources:
        used = {name for own in works for name in own}
        times = [job.release, *(size for size, _ in job.tasks), *(stage.delay for stage in stages or ())]
        grid = common_unit([*times, *(supplies[name].grid for name in used)])
        completion = math.ceil(completion / grid) * grid
    return JobPaths(heads, tails, completion, PathWitnesses(tuple(of_heads), tuple(of_tails), of_end))


def _works(instance: Instance, job: Job, bags: Sequence[Job | Stage]) -> _Works:
    """For each stage, size times need by resource; on machines, the time that all of them would take."""
    if not instance.resources:
        pairs = zip(instance.speeds_of(job), instance.machines, strict=True)
        speed = total(own * count for own, (_, count) in pairs)
        return [{None: bag.work / speed} if bag.tasks else {} for bag in bags]
    return [dict[_Resource, Exact](bag.resource_work.items()) for bag in bags]


class _Pass:
    """Heads, in topological order. On the reversed DAG these are the tails.

    Stages with the same predecessors share a *join*, as in the checker, whose walks are then no longer
    than ours.
    """

    def __init__(
        self,
        before: Sequence[Sequence[int]],
        works: _Works,
        supplies: Mapping[_Resource, _Supply],
        steps: int,
    ) -> None:
        numbers: dict[tuple[int, ...], int] = {}
        self.joins = [numbers.setdefault(tuple(sorted(own)), len(numbers)) for own in before]
        self.members, self.works, self.supplies, self.steps = list(numbers), works, supplies, steps
        self.starts = [ZERO] * len(before)
        self.ready: dict[int, Exact] = {}
        """For each join, a time before which its stages and their ancestors cannot all end."""

    def run(
        self, order: Iterable[int], origin: Exact, waits: Sequence[Exact], spans: Sequence[Exact]
    ) -> tuple[list[Exact], list[StageWitness]]:
        starts, ends, witnesses = self.starts, self.starts.copy(), []
        of_join: dict[int, tuple[_Resource, Exact]] = {}
        # A barrier comes after all that went before. Barriers have an allowance that others cannot use up.
        sinks, allowances = set[int](), {True: 0, False: 0}
        for stage in order:
            members = self.members[join := self.joins[stage]]
            for kind in allowances:
                allowances[kind] += self.steps * (1 + len(members))
            if join not in self.ready:
                sinks.difference_update(members)
                ready, is_barrier = max(map(ends.__getitem__, members), default=origin), not sinks
                ancestors, spent = self._latest_ancestors(join, allowances[is_barrier])
                allowances[is_barrier] -= spent
                latest_first = ((starts[other], self.works[other]) for other in ancestors)
                for name, (work, x) in _fullest(latest_first, self.supplies).items():
                    if (time := self.supplies[name].reach(work)) is not None and time > ready:
                        ready, of_join[join] = time, (name, x)
                self.ready[join] = ready
            if join in of_join:
                witnesses.append(StageWitness(stage, *of_join[join]))
            starts[stage] = self.ready[join] + waits[stage]
            ends[stage] = starts[stage] + spans[stage]
            sinks.add(stage)
        return starts, witnesses

    def _latest_ancestors(self, join: int, allowance: int) -> tuple[list[int], int]:
        """All from some head on, latest first, as far back as the allowance reaches; and the steps taken."""
        starts, joins, members = self.starts, self.joins, self.members
        found, seen, followed, spent = list[int](), set(members[join]), {join}, len(members[join])
        waiting = [(-starts[stage], _STAGE, stage) for stage in members[join]]
        heapq.heapify(waiting)
        while waiting:
            _, kind, index = heapq.heappop(waiting)
            if kind == _STAGE:
                found.append(index)
                spent += len(self.works[index])
                if (own := joins[index]) not in followed:
                    followed.add(own)
                    heapq.heappush(waiting, (-self.ready[own], _JOIN, own))
            elif (
                not waiting or spent + len(members[index]) > allowance
            ):  # all the others lie behind this join, whose time has counted their work
                break
            else:
                spent += len(members[index])
                for stage in members[index]:
                    if stage not in seen:
                        seen.add(stage)
                        heapq.heappush(waiting, (-starts[stage], _STAGE, stage))
        return found, spent


def _fullest(
    latest_first: Iterable[tuple[Exact, _Work]], supplies: Mapping[_Resource, _Supply]
) -> dict[_Resource, tuple[Exact, Exact]]:
    """By resource, the most of: the supply until a head x, plus the work from x on. And that x."""
    sums: dict[_Resource, Exact] = {}
    best: dict[_Resource, tuple[Exact, Exact]] = {}
    for head, own in latest_first:
        for name, work in own.items():
            sums[name] = sums.get(name, ZERO) + work
            needed = supplies[name].until(head) + sums[name]
            if name not in best or needed > best[name][0]:
                best[name] = needed, head
    return best


def _ends(
    heads: Sequence[Exact], tails: Sequence[Exact], works: _Works, supplies: Mapping[_Resource, _Supply]
) -> Iterator[tuple[Exact, EndWitness]]:
    """The best x and y of each resource, from Jackson's preemptive schedule: longest tail first."""
    users: dict[_Resource, list[int]] = {}
    for stage in sorted(range(len(heads)), key=heads.__getitem__):
        for name in works[stage]:
            users.setdefault(name, []).append(stage)
    for name, own in users.items():
        supply = supplies[name]
        arrivals = [(supply.until(heads[stage]), tails[stage], works[stage][name]) for stage in own]
        ends = ((supply.reach(work), tail) for work, tail in _longest_tail_first(arrivals))
        if best := max(((time + tail, tail) for time, tail in ends if time is not None), default=None):
            y = best[1]
            chosen = ((heads[at], {name: works[at][name]}) for at in reversed(own) if tails[at] >= y)
            work, x = _fullest(chosen, supplies)[name]
            if (time := supply.reach(work)) is not None:
                yield time + y, EndWitness(name, x, y)


def _longest_tail_first(arrivals: Sequence[tuple[Exact, Exact, Exact]]) -> Iterator[tuple[Exact, Exact]]:
    """From each release, tail and work, by release, to each end and tail on one machine of speed 1."""
    waiting: list[tuple[Exact, Exact]] = []
    for count, (now, tail, work) in enumerate(arrivals, 1):
        heapq.heappush(waiting, (-tail, work))
        while waiting:
            key, left = waiting[0]
            if count < len(arrivals) and (over := now + left - arrivals[count][0]) > 0:
                waiting[0] = key, over  # no larger than it was, so it stays first
                break
            heapq.heappop(waiting)
            yield (now := now + left), -key
