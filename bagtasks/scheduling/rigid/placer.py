"""Jobs that share resources, in whole ticks and amounts, and the tables in which the kernels place them."""

import math
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from itertools import chain
from typing import NamedTuple

import numpy as np

from bagtasks.errors import NotApplicableError
from bagtasks.model.float_instance import Amounts, Floats, Integers, JobColumns, job_columns
from bagtasks.model.instance import Instance
from bagtasks.model.job import Job
from bagtasks.model.numbers import ZERO, Exact, power_of_ten, total
from bagtasks.model.resources import Capacity, Needs
from bagtasks.model.search_size import is_small_rigid, is_tiny
from bagtasks.problem import Problem
from bagtasks.scheduling import profile
from bagtasks.scheduling.piece_table import PieceTable
from bagtasks.scheduling.rigid import kernel, moves, supply
from bagtasks.scheduling.rigid.kernel import ANY, COUNT, GROUP, MODE, START, Bookings, Demands, Plan
from bagtasks.scheduling.rigid.supply import AMOUNT, NEVER, RESOURCE, Supply
from bagtasks.support.compiled import compiled, interpreted

_MOST_UNITS = 10**16
_MOST_ROWS, _MOST_PLAIN_ROWS = 5_000_000, 500
_MOST_SINGLE_TASKS = 16
"""So few tasks are placed one by one, as the best order may part equal ones."""
_TIMES_PER_BLOCK = 16
SEEDS_PER_CALL = 1000
"""Compiled code does not see Ctrl-C."""


class Placement(NamedTuple):
    """A schedule. Its flow time is infinite if some task found no place."""

    flow_time: float
    rows: Integers
    """As in `Bookings`, without the unused ones."""
    completions: Integers


class Tables(NamedTuple):
    supply: Supply
    booked: Bookings
    kept: Bookings
    """What a move that fails goes back to."""


class Placer:
    """Places the jobs with these indices, which use the named resources. Its own jobs are their positions.

    Raises NotApplicableError if whole numbers of 64 bits cannot hold the amounts.
    """

    has_row_per_task = True
    """If not, the groups are just the jobs' own, and their counts may be huge."""

    def __init__(self, problem: Problem, names: Sequence[str], indices: Sequence[int]) -> None:
        instance, is_gang = problem.instance, problem.constraint == "gang"
        jobs, self._indices = [instance.jobs[j] for j in indices], np.array(indices)
        exact = job_columns(jobs)
        if sum(exact.counts) > (_MOST_ROWS if self.has_row_per_task and not is_gang else _MOST_UNITS):
            raise NotApplicableError("there are too many tasks to place")
        capacities, kinds, needs = (
            _on_resources(instance, jobs, names)
            if instance.resources
            else _on_machines(problem, len(exact.owners))
        )
        times = _lengths(instance, jobs, exact)
        steps = [*chain.from_iterable(capacity.times for capacity in capacities)]
        delays = [stage.delay for job in jobs for stage in job.stages or ()]
        horizon = max(*exact.releases, *steps) + exact.counts @ times.max(axis=1) + total(delays)
        scale = _whole_scale(chain(exact.releases, steps, delays, times.ravel()), horizon)
        self._per_time = scale or _MOST_UNITS / power_of_ten(horizon)
        self.tick = 1 / self._per_time
        lengths = np.where(times != 0, self.ticks(times.ravel()).reshape(times.shape), NEVER)
        self._needs, self._steps = self._whole_amounts(capacities, needs, max(exact.counts))

        counts = exact.counts.astype(np.int64)
        is_parted = self.has_row_per_task and instance.task_count <= _MOST_SINGLE_TASKS
        copies = counts if is_parted else np.ones_like(counts)
        groups = np.repeat(np.arange(len(counts)), copies)
        starts = np.append(0, np.cumsum(copies))[exact.starts]
        counts, lengths, kinds = (counts // copies)[groups], lengths[groups], kinds[groups]
        self._sizes = exact.sizes[groups] if instance.resources and not scale else None
        """Where lengths are rounded up: a task on resources must still run for just its size."""
        firsts = starts[:-1]
        releases, shortest = self.ticks(exact.releases), lengths.min(axis=1)
        if instance.machines:
            pooled = np.full(len(jobs), len(needs) - 1)
            cores = pooled, np.add.reduceat(counts, firsts), shortest[starts[1:] - 1]
        else:
            cores = kinds[firsts, 0], counts[firsts], shortest[firsts]
        self.jobs = Demands(
            starts=starts,
            owners=exact.owners[groups],
            counts=counts,
            weights=np.maximum((exact.weights / exact.weights.max()).astype(float), 1e-100),
            releases=releases,
            soonest=releases + shortest[firsts],
            lengths=lengths,
            slowest_first=np.argsort(-lengths[firsts], kind="stable"),
            kinds=kinds,
            is_gang=is_gang,
        )
        self._gangs = np.column_stack(cores) if is_gang else None
        self.units = firsts if is_gang else np.arange(len(counts))
        self._first_rows = np.append(
            0, np.cumsum(np.minimum(counts, lengths.shape[1]) if is_gang else counts)
        )
        self.is_plain = is_small_rigid(instance) and self._first_rows[-1] <= _MOST_PLAIN_ROWS
        self.is_tiny = self.is_plain and is_tiny(instance)
        self._random = np.ones(1, np.int64)
        self.steps = np.zeros(1, np.int64)
        """The work done so far."""

    def ticks(self, times: Iterable[Exact]) -> Integers:
        """Rounded up, and cut off far beyond the end of any schedule that is placed."""
        scale, last = self._per_time, 100 * _MOST_UNITS
        return np.fromiter((min(math.ceil(time * scale), last) for time in times), np.int64)

    def _whole_amounts(
        self, capacities: list[Capacity], needs: list[dict[int, Exact]], most_tasks: int
    ) -> tuple[tuple[Integers, Integers], list[tuple[Integers, Integers]]]:
        """The needs as `Supply` has them, and the times and the amounts of each capacity."""
        amounts = [list(capacity.amounts) for capacity in capacities]
        for k, need in chain.from_iterable(own.items() for own in needs):
            amounts[k].append(need * most_tasks)
        pairs = [(k, need) for own in needs for k, need in own.items()]
        for k, need in pairs:
            amounts[k].append(need)
        if not all(scales := [_whole_scale(own, max(own)) for own in amounts]):
            raise NotApplicableError("the amounts of a resource have too many digits")
        steps = []
        for capacity, scale in zip(capacities, scales, strict=True):
            # Between two ticks, a capacity falls at the earlier one and rises at the later.
            held = np.array([int(amount * scale) for amount in capacity.amounts])
            late, early = self.ticks(capacity.times), -self.ticks(-time for time in capacity.times)
            times = np.union1d(early, late)
            least = held[np.searchsorted(late, times, side="right") - 1]
            np.minimum.at(least, np.searchsorted(times, early), held)
            steps.append((times, least))
        rows = np.array([(k, int(need * scales[k])) for k, need in pairs], np.int64).reshape(-1, 2)
        return (np.cumsum([0, *map(len, needs)]), rows), steps

    def anchor_at(
        self, ends: Sequence[Integers], capacities: Sequence[tuple[Integers, Integers]] = ()
    ) -> None:
        """Say about when jobs will end, before they are placed. This changes only the speed.

        `capacities` are the times and the amounts of each, if they are to be other than the instance's.
        """
        capacities = capacities or self._steps
        steps = np.unique(np.concatenate([times for times, _ in capacities]))
        sample = np.sort(np.concatenate([steps, *ends]))[::_TIMES_PER_BLOCK]
        anchors = np.union1d(sample, [0, NEVER])
        times = np.union1d(steps, anchors)
        columns = [amounts[np.searchsorted(own, times, side="right") - 1] for own, amounts in capacities]
        self._layout = times, np.column_stack(columns), np.searchsorted(times, anchors)

    @cached_property
    def spans(self) -> Floats:
        """For each group, the time that it takes if it has all of its scarcest resource."""
        jobs, peaks = self.jobs, np.array([max(amounts.max(), 1) for _, amounts in self._steps])
        first_needs, needs = self._needs
        shares = np.full(len(first_needs) - 1, 1e-30)
        kinds = np.repeat(np.arange(len(shares)), np.diff(first_needs))
        np.maximum.at(shares, kinds, needs[:, AMOUNT] / peaks[needs[:, RESOURCE]])
        rates: Floats = (1 / shares[jobs.kinds] / jobs.lengths).sum(axis=1)
        return jobs.counts / rates

    @cached_property
    def ranks(self) -> Floats:
        """For each job, the sum of those times over its weight."""
        return np.bincount(self.jobs.owners, self.spans) / self.jobs.weights

    def order(self, keys: Floats | Integers) -> Integers:
        """The units by their jobs' keys, and then by WSPT."""
        owners = self.jobs.owners[self.units]
        return self.units[np.lexsort((self.ranks[owners], keys[owners]))]

    def new_plan(self, targets: Integers | None = None, patience: float = 0.0) -> Plan:
        targets = np.zeros_like(self.jobs.releases) if targets is None else targets
        return Plan(targets, np.full(len(self.jobs.owners), ANY), patience)

    def new_tables(self) -> Tables:
        rows, used = np.zeros((self._first_rows[-1], 4), np.int64), np.zeros_like(self.jobs.owners)
        booked = Bookings(rows, self._first_rows, used, self.jobs.soonest.copy())
        return Tables(self.new_supply(len(rows)), booked, booked)

    def new_supply(self, rows: int) -> Supply:
        return supply.new_supply(*self._layout, 2 * rows + 3, self._needs, self.steps)

    def move(
        self,
        move: int,
        seeds: Integers,
        slack: float,
        plan: Plan,
        tables: Tables,
        by_start: tuple[Integers, Integers] | None = None,
    ) -> Iterator[None]:
        """Run `moves.improve`, and yield between its calls. `by_start` has the units and their starts."""
        improve = (
            interpreted(moves.improve) if self.is_plain else compiled(moves.improve, kernel, supply, profile)
        )
        scratch = np.zeros(moves.MOST_MEMBERS, np.int64), np.zeros(moves.MOST_MEMBERS)
        near = moves.Neighbours(
            *by_start or (seeds, seeds), self.ranks[self.jobs.owners], *scratch, self._random
        )
        for first in range(0, len(seeds), SEEDS_PER_CALL):
            yield
            improve(
                self.jobs,
                self._gangs,
                plan,
                *tables,
                near,
                seeds[first : first + SEEDS_PER_CALL],
                slack,
                move,
            )

    def waits(self, placement: Placement) -> Floats:
        """For each job, its weight times how much later it completes than it could."""
        return self.jobs.weights * (placement.completions - self.jobs.soonest)

    def placement(self, booked: Bookings) -> Placement:
        firsts = booked.first_rows
        is_used = np.arange(len(booked.rows)) < np.repeat(firsts[:-1] + booked.used, np.diff(firsts))
        return self.costed(booked.rows[is_used], booked.completions.copy())

    def costed(self, rows: Integers, completions: Integers) -> Placement:
        # Unlike a dot product, the sum does not depend on the threads or the processor.
        flow_time = float((self.jobs.weights * (completions - self.jobs.releases)).sum())
        return Placement(flow_time if completions.max() < NEVER else math.inf, rows, completions)

    def pieces(self, rows: Integers) -> PieceTable:
        rows = rows[np.lexsort((rows[:, START], rows[:, MODE], rows[:, GROUP]))]
        groups, modes, starts, counts = (rows[:, column] for column in (GROUP, MODE, START, COUNT))
        owners, firsts = self.jobs.owners[groups], np.cumsum(counts) - counts
        firsts -= firsts[np.searchsorted(owners, owners)]
        ends = starts + self.jobs.lengths[groups, modes]
        columns = self._indices[owners], firsts, firsts + counts, modes, starts, ends, np.ones_like(ends)
        table = PieceTable(np.column_stack(columns), ZERO, self.tick, Exact(1))
        if self._sizes is None:
            return table
        sized = zip(table, self._sizes[groups], strict=True)
        return PieceTable.of([piece._replace(end=piece.start + size) for piece, size in sized])


_Hardware = tuple[list[Capacity], Integers, list[dict[int, Exact]]]
"""The capacities; the kind of each group in each mode; and what a task of each kind needs of them."""


def _on_resources(instance: Instance, jobs: Sequence[Job], names: Sequence[str]) -> _Hardware:
    numbers, kind_of = {name: k for k, name in enumerate(names)}, dict[Needs, int]()
    kinds = [kind_of.setdefault(needs, len(kind_of)) for job in jobs for needs in job.needs or ()]
    needs = [{numbers[name]: need for name, need in own.items()} for own in kind_of]
    return [instance.resources[name] for name in names] or [Capacity(1)], np.array(kinds)[:, None], needs


def _on_machines(problem: Problem, groups: int) -> _Hardware:
    """For gangs on several classes, all machines together are one more resource, and the last kind."""
    counts = [count for _, count in problem.instance.machines]
    classes, needs = len(counts), [{c: Exact(1)} for c in range(len(counts))]
    if problem.constraint == "gang" and classes > 1:
        counts.append(sum(counts))
        needs = [own | {classes: Exact(1)} for own in (*needs, {})]
    return list(map(Capacity, counts)), np.tile(np.arange(classes), (groups, 1)), needs


def _lengths(instance: Instance, jobs: Sequence[Job], exact: JobColumns) -> Amounts:
    """[group, mode]: the time that a task takes, or 0 if it cannot run there."""
    if instance.resources:
        return exact.sizes[:, None]
    rows = [instance.speeds_of(job) for job in (jobs[:1] if instance.is_related else jobs)]
    paces = np.array([[speed and 1 / speed for speed in row] for row in rows])
    return np.asarray(paces[exact.owners % len(rows)] * exact.sizes[:, None])


def _whole_scale(numbers: Iterable[Exact], largest: Exact) -> Exact:
    """The least factor that makes all the numbers whole, or 0 if that makes `largest` too large."""
    distinct, denominator = set(numbers), 1
    divisor = math.gcd(*(number.numerator for number in distinct)) or 1
    for each in {number.denominator for number in distinct}:
        if (denominator := math.lcm(denominator, each)) * largest > _MOST_UNITS * divisor:
            return ZERO
    return Exact(denominator, divisor)
