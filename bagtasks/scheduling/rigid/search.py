"""The search for a good schedule of rigid tasks, with all sizes and releases known in advance."""

import math
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import AbstractContextManager, suppress
from functools import partial
from itertools import permutations

import numpy as np

from bagtasks.errors import LimitError, NoAnswerError, NotApplicableError
from bagtasks.model.float_instance import Floats, Integers
from bagtasks.model.numbers import Amount, Exact, total
from bagtasks.model.resources import connected_groups
from bagtasks.problem import Problem
from bagtasks.schedule import Piece, completion_times
from bagtasks.scheduling.piece_table import PieceTable
from bagtasks.scheduling.rigid.improving import improved
from bagtasks.scheduling.rigid.kernel import Plan
from bagtasks.scheduling.rigid.listing import list_schedule
from bagtasks.scheduling.rigid.moves import ALONE
from bagtasks.scheduling.rigid.placer import Placement, Placer, Tables
from bagtasks.scheduling.rigid.ranks import by_upward_rank
from bagtasks.scheduling.rigid.smoothing import smoothed
from bagtasks.scheduling.rigid.stage_search import StageSearch
from bagtasks.scheduling.serial import smith_order
from bagtasks.support.deadline import Deadline
from bagtasks.support.progress import progress

_MOST_LISTED_GROUPS = 20_000
_MOST_PERMUTED = 5
_SETTINGS = ((0.9, 0.6), (0.9, 0.0), (0.0, 0.3), (0.0, 0.0))
"""A job's target, as a share of its suggested flow time, and the patience of its `Plan`."""
_STEPS_PER_UNIT, _PLAIN_STEPS_PER_UNIT, _TINY_STEPS_PER_UNIT = 800_000, 90_000, 30_000
_MOST_PLAIN_STEPS = 2_700_000
_USUAL_STEPS, _LEAST_STEPS_PER_UNIT = 70_000_000, 20_000
"""n units get the usual steps times n^(1/4), a few seconds, unless that is too few or too many for each."""
_LOOSE, _LEAST_SHARE = 0.03, 0.1
"""From this gap on, the local search gets all of its steps."""
_CONSTRUCTION_SHARE, _BLEND_SHARE, _FEWEST_ORDERS, _MOST_BLENDS = 0.4, 0.2, 4, 30
_HOPELESS = 2
"""An order that costs this many times the best is not refined: local search gains more for the steps."""


def rigid_schedule(
    problem: Problem,
    deadlines: Sequence[Amount] | None = None,
    is_stopped: Callable[[], bool] = lambda: False,
    start: Sequence[Piece] | None = None,
    interruptible: Callable[[], AbstractContextManager[object]] = lambda: suppress(KeyboardInterrupt),
    lower: Exact | None = None,
    effort: float = 1,
    seconds: float | None = None,
) -> Sequence[Piece]:
    """A feasible schedule that is no worse than `start`, and is the same on every run without `seconds`.

    `deadlines` suggest when each job should complete. Without a `start`, all but long traces start from list
    scheduling in WSPT order. The search runs in `interruptible()`, so Ctrl-C ends it with the best so far.
    With stages it ends once Σ w·C is down to a known `lower` bound. Tasks are whole, even with no constraint.
    `effort` multiplies the budget of steps. The local search is hurried so that it ends within `seconds`.
    Raises NoAnswerError if capacities end, and no schedule was found that is done by then.

    >>> from bagtasks import Instance, Job
    >>> jobs = [Job([10], needs={"cpu": 1}), Job([1], release=1, needs={"cpu": 1})]
    >>> schedule = rigid_schedule(Problem(Instance(resources={"cpu": 1}, jobs=jobs)))
    >>> [int(piece.start) for piece in schedule]  # it pays to wait for the short job
    [2, 1]
    """
    instance, searches, deadline = problem.instance, list[_Search | StageSearch](), Deadline(seconds)
    if start is None and (instance.has_stages or instance.group_count <= _MOST_LISTED_GROUPS):
        with suppress(NoAnswerError):
            start = _listed(problem)
    ends = None if start is None else completion_times(instance, start)
    slack = None
    if ends is not None and lower is not None:
        slack = total(job.weight * end for job, end in zip(instance.jobs, ends, strict=True)) - lower
    busy = [j for j, job in enumerate(instance.jobs) if job.tasks]

    def must_stop() -> bool:
        return is_stopped() or deadline.seconds_left() == 0

    groups, left = connected_groups([instance.jobs[j].needs or () for j in busy]), len(busy)
    with interruptible(), progress("improving the schedule") as advance:
        # Each group has its share of the time, and small ones leave what they do not use to the large.
        for names, positions in sorted(groups, key=lambda group: len(group[1])):
            remaining = deadline.seconds_left()
            share, left = Deadline(remaining and remaining * len(positions) / left), left - len(positions)
            if start is not None and (must_stop() or (slack is not None and slack <= 0)):
                break
            with suppress(NotApplicableError, LimitError):
                own = problem, names, [busy[p] for p in positions], effort
                searches.append(
                    search := StageSearch(*own, start, slack) if instance.has_stages else _Search(*own, share)
                )
                for _ in search.run(deadlines, ends):
                    advance(1)
                    if (start is not None or search.best is not None) and must_stop():
                        break
    found = [(search.indices, pieces) for search in searches if (pieces := search.pieces())]
    if start is None and sum(len(indices) for indices, _ in found) < len(busy):
        start = _listed(problem)
    return _best_of(problem, found, start)


def _listed(problem: Problem) -> Sequence[Piece]:
    instance = problem.instance
    if instance.resources:
        busy = (j for j, job in enumerate(instance.jobs) if job.tasks)
        order = sorted(busy, key=lambda j: instance.jobs[j].work / instance.jobs[j].weight)
    else:
        order = smith_order(instance)
    return list_schedule(
        problem, order, groups=partial(by_upward_rank, instance) if instance.has_stages else None
    )


def _best_of(
    problem: Problem, found: list[tuple[list[int], PieceTable]], start: Sequence[Piece] | None
) -> Sequence[Piece]:
    """Each group of jobs takes the pieces that were found for it, if they are exactly better."""
    instance, everyone = problem.instance, list(range(len(problem.instance.jobs)))
    if start is not None:
        before = completion_times(instance, start)
        after = completion_times(instance, (piece for _, pieces in found for piece in pieces))
        found = [
            (indices, pieces)
            for indices, pieces in found
            if total(instance.jobs[j].weight * (after[j] - before[j]) for j in indices) < 0
        ]
        if not found:
            return start
    placed = {j for indices, _ in found for j in indices}
    rest = [piece for piece in start or () if piece.job not in placed]
    return PieceTable.joined((everyone, pieces) for pieces in (rest, *(pieces for _, pieces in found)))


class _Search:
    """For jobs that share resources. Its steps are generators that yield wherever they can be stopped."""

    def __init__(
        self, problem: Problem, names: Sequence[str], indices: list[int], effort: float, deadline: Deadline
    ) -> None:
        self._instance, self.indices, self._deadline = problem.instance, indices, deadline
        self._placer = placer = Placer(problem, names, indices)
        usual = max(_LEAST_STEPS_PER_UNIT, _USUAL_STEPS / self._instance.group_count**0.75)
        per_unit = min(round(usual), _STEPS_PER_UNIT)
        if placer.is_tiny:
            per_unit = _TINY_STEPS_PER_UNIT
        elif placer.is_plain:
            per_unit = min(_PLAIN_STEPS_PER_UNIT, _MOST_PLAIN_STEPS // self._instance.group_count)
        self._budget, self._effort = per_unit * len(placer.units), effort
        self._seconds = deadline.seconds_left()
        self._orders_owed = _FEWEST_ORDERS
        """So many more are tried, whatever they cost."""
        self.best: Placement | None = None
        self._tables: Tables | None = None
        """Those of the best order."""

    def pieces(self) -> PieceTable | None:
        return None if self.best is None else self._placer.pieces(self.best.rows)

    def run(self, deadlines: Sequence[Amount] | None, ends: Sequence[Exact] | None) -> Iterator[None]:
        """`ends` are the completions in a feasible schedule."""
        placer, jobs, machines = self._placer, self._placer.jobs, self._instance.machines
        known = self._fluid_ends() if ends is None else self._ticks(ends)
        suggested = known if deadlines is None else self._ticks(deadlines)
        yield from self._construct(suggested, known)
        if self.best is None or self._tables is None:
            return
        is_batch = bool(machines) and not jobs.is_gang and not np.ptp(jobs.releases)
        if placer.is_plain or not is_batch:
            yield from self._improve(
                self._tables, self.best, jobs.soonest if deadlines is None else suggested
            )
        if is_batch:
            for rows, completions in smoothed(jobs, [count for _, count in machines], self.best.rows):
                self._offer(placer.costed(rows, completions))
                yield

    def _improve(self, tables: Tables, first: Placement, suggested: Integers) -> Iterator[None]:
        """The suggested completions cost about the lower bound. The nearer that is, the fewer the steps."""
        placer, share = self._placer, 1.0
        if not placer.is_tiny:
            gap = (placer.jobs.weights * (first.completions - suggested)).sum() / first.flow_time
            share = min(1, max(_LEAST_SHARE, math.sqrt(max(0, gap) / _LOOSE)))
        budget = share * self._effort * max(self._budget - placer.steps[0], self._budget / 2)
        for placement in improved(placer, tables, suggested, budget, self._time_used):
            self._offer(placement)
            yield

    def _time_used(self) -> float:
        return 1 - (self._deadline.seconds_left() or 0) / self._seconds if self._seconds else 0

    def _ticks(self, times: Sequence[Amount]) -> Integers:
        ticks = self._placer.ticks(Exact(times[j]) for j in self.indices)
        return np.maximum(ticks, self._placer.jobs.soonest)

    def _fluid_ends(self) -> Integers:
        """The completions if jobs queued by release for all of the cluster."""
        jobs, ranks = self._placer.jobs, self._placer.ranks
        order = np.lexsort((ranks, jobs.releases))
        work, ends = (ranks * jobs.weights)[order], np.empty_like(order)
        ends[order] = work.cumsum() + np.maximum.accumulate(jobs.releases[order] - work.cumsum() + work)
        return np.maximum(ends, jobs.soonest)

    def _offer(self, placement: Placement | None) -> None:
        if placement and placement.flow_time < (self.best.flow_time if self.best else math.inf):
            self.best = placement

    def _place(self, order: Integers, plan: Plan) -> Generator[None, None, float]:
        """The flow time of this order: infinite if there is no need or no time to try it."""
        placer = self._placer
        if self.best and (not placer.waits(self.best).any() or self._is_late(_CONSTRUCTION_SHARE)):
            return math.inf
        tables = placer.new_tables()
        self._orders_owed -= 1
        yield from placer.move(ALONE, order, math.inf, plan, tables)
        self._offer(placement := placer.placement(tables.booked))
        if placement is self.best:
            self._tables = tables
        return placement.flow_time

    def _is_late(self, share: float) -> bool:
        used = max(self._placer.steps[0] / self._budget, self._time_used())
        return self._orders_owed <= 0 and bool(used > share)

    def _construct(self, suggested: Integers, known: Integers) -> Iterator[None]:
        placer, jobs = self._placer, self._placer.jobs
        alone, flow_times = jobs.soonest - jobs.releases, suggested - jobs.releases
        placer.anchor_at([suggested, known])
        yield from self._place(placer.order(known - alone), placer.new_plan(known))
        keys = [suggested - alone, suggested, placer.ranks, flow_times / jobs.weights]
        if (len(placer.units) if jobs.is_gang else jobs.counts.sum()) <= _MOST_PERMUTED:
            orders = list(map(np.array, permutations(placer.units)))
            self._orders_owed += len(orders)
        else:
            if jobs.lengths.shape[1] == 1:
                steps = [alone / 4, (known - suggested) / 10, 20.0 * placer.ranks, (flow_times - alone) / 4]
                yield from self._blend(keys.pop(0), steps)
            orders = list(map(placer.order, keys))
        for stretch, patience in _SETTINGS if jobs.lengths.shape[1] > 1 else _SETTINGS[-1:]:
            plan, costs = (
                placer.new_plan(jobs.releases + (stretch * flow_times).astype(np.int64), patience),
                [],
            )
            for order in orders:
                costs.append((yield from self._place(order, plan)))
            orders = [orders[np.argmin(costs)]]

    def _blend(self, keys: Floats | Integers, steps: list[Floats]) -> Iterator[None]:
        """A pattern search for the best order, over the keys plus multiples of these steps."""
        placer, plan = self._placer, self._placer.new_plan()
        least, queue = (yield from self._place(placer.order(keys), plan)), deque(filter(np.any, steps))
        for _ in range(0 if placer.is_tiny else _MOST_BLENDS):
            if self._is_late(_BLEND_SHARE) or (self.best and least > _HOPELESS * self.best.flow_time):
                return
            step = queue.popleft()
            if (cost := (yield from self._place(placer.order(keys + step), plan))) < least:
                keys, least = keys + step, cost
                queue.append(1.5 * step)
            else:
                queue.append(-0.7 * step)
