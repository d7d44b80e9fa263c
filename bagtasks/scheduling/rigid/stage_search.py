"""The search for a good schedule of jobs with stages: priority rules, then forward-backward improvement."""

import math
from collections.abc import Generator, Iterator, Sequence
from contextlib import suppress
from functools import partial
from operator import attrgetter

import numpy as np

from bagtasks.errors import NoAnswerError
from bagtasks.model.float_instance import Integers
from bagtasks.model.numbers import Amount, Exact, common_unit, total
from bagtasks.problem import Problem
from bagtasks.schedule import Piece
from bagtasks.scheduling.piece_table import PieceTable
from bagtasks.scheduling.rigid.kernel import ANY, COUNT, GROUP, MODE, START
from bagtasks.scheduling.rigid.listing import list_schedule
from bagtasks.scheduling.rigid.ranks import by_upward_rank
from bagtasks.scheduling.rigid.stage_placer import Placed, StagePlacer
from bagtasks.scheduling.rigid.supply import NEVER

_STEPS, _PLAIN_STEPS = 300_000_000, 1_000_000
"""The budget of the compiled search, and of that in plain Python."""
_STEPS_PER_LISTED_PIECE, _PLAIN_STEPS_PER_LISTED_PIECE = 3000, 100
_IDLE_ROUNDS_PER_ROW, _IDLE_STEPS = 4, 40_000_000
"""The search ends after so many perturbations, or so many steps, without progress."""
_LEAST_GAIN = Exact(5, 10_000)
"""A smaller share of the flow time is no progress, and a large instance is not searched for it."""

_Placing = Generator[None, None, Placed]


class StageSearch:
    """For jobs that share resources. Its steps are generators that yield wherever they can be stopped."""

    def __init__(
        self,
        problem: Problem,
        names: Sequence[str],
        indices: list[int],
        effort: float,
        start: Sequence[Piece] | None,
        slack: Exact | None,
    ) -> None:
        """`start` is the schedule to beat. At most `slack` can be gained on it, if that is known."""
        self._problem, self.indices, self._start, self._slack = problem, indices, start, slack
        self._jobs = [problem.instance.jobs[j] for j in indices]
        self._placer = StagePlacer(problem, names, indices)
        self._random, self._effort = np.random.default_rng(0), effort
        self.best: Placed | None = None

    def pieces(self) -> PieceTable | None:
        return None if self.best is None else self._placer.pieces(self.best.rows)

    def run(self, deadlines: Sequence[Amount] | None, ends: Sequence[Exact] | None) -> Iterator[None]:
        """`ends` are the completions in the schedule to beat."""
        placer, goal, best = self._placer, None, None
        budget = self._effort * (_PLAIN_STEPS if placer.is_plain else _STEPS)
        if ends is not None and self._slack is not None:
            cost = self._cost([ends[j] for j in self.indices])
            if cost <= (goal := self._goal(cost - self._slack)):
                return
        for _ in self._search(ends if deadlines is None else deadlines):
            yield
            if goal is not None and self.best and best is not self.best:
                best = self.best
                if self._cost([end * placer.tick for end in best.completions.tolist()]) <= goal:
                    return
            if (ends or self.best) and placer.steps[0] > budget:
                return

    def _cost(self, completions: Sequence[Exact]) -> Exact:
        return total(job.weight * end for job, end in zip(self._jobs, completions, strict=True))

    def _goal(self, lower: Exact) -> Exact:
        """A cost that is low enough. Completions are whole ticks, so the lower bound is rounded up."""
        if not self._placer.is_plain:
            lower += _LEAST_GAIN * (lower - self._cost([job.release for job in self._jobs]))
        unit = common_unit({job.weight for job in self._jobs}) * self._placer.tick
        return math.ceil(lower / unit) * unit

    def _search(self, deadlines: Sequence[Amount] | None) -> Iterator[None]:
        if self._start is not None and (order := self._placer.order_of(self._start)) is not None:
            yield from self._justified((yield from self._forwards(order)))
        firsts = []
        for order in self._first_orders(deadlines):
            firsts.append((yield from self._forwards(order)))
        yield from self._justified(min(firsts, key=attrgetter("flow_time")))
        if (current := self.best) is None:
            return
        steps, most_idle = self._placer.steps, self._effort * _IDLE_ROUNDS_PER_ROW * len(current.rows)
        idle, since, before = 0, steps[0], current.flow_time
        while idle < most_idle and steps[0] < since + self._effort * _IDLE_STEPS:
            tried = yield from self._justified((yield from self._forwards(self._perturbed(current))))
            if tried.flow_time <= current.flow_time:
                current = tried
            idle += 1
            if current.flow_time < (1 - _LEAST_GAIN) * before:
                idle, since, before = 0, steps[0], current.flow_time

    def _first_orders(self, deadlines: Sequence[Amount] | None) -> Iterator[Integers]:
        """A job's groups go by upward rank. Jobs go one by one, or else all groups by their latest starts."""
        placer, rows = self._placer, self._placer.whole_groups
        if len(self.indices) == 1:
            yield rows
            return
        owners, weights, releases = placer.owners[rows[:, GROUP]], placer.jobs.weights, placer.jobs.releases
        keys = [placer.ranks, releases]
        if deadlines is not None:
            due = placer.ticks(Exact(deadlines[j]) for j in self.indices)
            yield placer.sorted(rows, due[owners] - placer.upward_ranks[rows[:, GROUP]])
            keys = [due, (due - releases) / weights, due - placer.paths, *keys]
        for key in keys:
            yield placer.sorted(rows, key[owners])
            with suppress(NoAnswerError):
                yield from self._listed([self.indices[job] for job in np.lexsort((placer.ranks, key))])

    def _listed(self, order: list[int]) -> Iterator[Integers]:
        """Serial placement leaves gaps before tasks that it booked early. List scheduling leaves none."""
        placer = self._placer
        pieces = list_schedule(self._problem, order, groups=partial(by_upward_rank, self._problem.instance))
        placer.steps[0] += len(pieces) * (
            _PLAIN_STEPS_PER_LISTED_PIECE if placer.is_plain else _STEPS_PER_LISTED_PIECE
        )
        if (rows := placer.order_of(pieces)) is not None:
            yield rows

    def _forwards(self, order: Integers) -> _Placing:
        placed = yield from self._placer.place(order)
        if placed.flow_time < (self.best.flow_time if self.best else math.inf):
            self.best = placed
        yield
        return placed

    def _justified(self, placed: Placed) -> _Placing:
        """Shift all tasks right, latest end first, and then left, earliest start first, while that gains."""
        placer = self._placer
        while placed.flow_time < math.inf:
            late = yield from placer.place(placer.sorted(placed.rows, placed.ends)[::-1], placed.completions)
            if late.flow_time == math.inf:
                break
            late.rows[:, START] = placed.completions.max() - late.ends
            early = yield from self._forwards(placer.sorted(late.rows, late.rows[:, START]))
            if early.flow_time >= placed.flow_time:
                return early
            placed = early
        return placed

    def _perturbed(self, placed: Placed) -> Integers:
        """An order by random α-points, with a few rows parted or put off, or jobs moved, or modes changed."""
        placer, random, rows = self._placer, self._random, placed.rows.copy()
        jobs, parted = placer.jobs, np.unique(self._few(len(rows)))
        parted = parted[rows[parted, COUNT] > 1]
        parts = rows[parted]
        parts[:, COUNT] = random.integers(1, parts[:, COUNT])
        rows[parted, COUNT] -= parts[:, COUNT]
        rows, ends = np.concatenate([rows, parts]), np.append(placed.ends, placed.ends[parted])
        lengths = ends - rows[:, START]
        keys = rows[:, START] + random.random(len(rows)) * lengths
        if len(self.indices) > 1 and random.random() < 0.7:
            moved, shifts = self._few(len(self.indices)), np.zeros(len(self.indices))
            shifts[moved] = random.normal(0, (placed.completions - jobs.releases)[moved])
            keys = rows[:, START] + shifts[placer.owners[rows[:, GROUP]]]
        else:
            late = self._few(len(rows))
            keys[late] += random.exponential(2 * lengths.mean(), len(late))
        if jobs.lengths.shape[1] > 1:
            rows[random.random(len(rows)) < 2 * random.random(), MODE] = ANY
            if random.random() < 0.5:
                forced = (few := self._few(len(rows)))[rows[few, COUNT] > 0]
                is_usable = jobs.lengths[rows[forced, GROUP]] < NEVER
                rows[forced, MODE] = (is_usable * (1 + random.random(is_usable.shape))).argmax(axis=1)
        return placer.repaired(rows, keys)

    def _few(self, count: int) -> Integers:
        """From one to about the square root of so many, at random."""
        size: int = round(count ** (self._random.random() / 2))
        return self._random.integers(count, size=size)
