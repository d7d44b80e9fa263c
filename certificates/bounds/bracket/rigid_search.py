"""The search for rigid tasks: prices from below, and schedules that follow them from above."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from bagtasks.errors import InputError, NoAnswerError, NotApplicableError
from bagtasks.model.features import MACHINES_OR_RESOURCES, STAGES, declare
from bagtasks.model.float_instance import FloatInstance, Floats, Integers, float_instance
from bagtasks.model.instance import Instance
from bagtasks.model.numbers import ZERO, Exact, total
from bagtasks.model.resources import connected_groups
from bagtasks.model.search_size import is_small_rigid
from bagtasks.problem import Problem
from bagtasks.schedule import Piece, completion_times
from bagtasks.scheduling.rigid import UnfitLogError, has_logged_starts, observed_schedule
from bagtasks.support.deadline import Deadline
from bagtasks.support.progress import progress
from certificates.bounds.bracket.cutting import cut
from certificates.bounds.bracket.part import PartSearch, Proof, Round
from certificates.bounds.bracket.pool import WorkerPool
from certificates.bounds.budget import Goal
from certificates.bounds.paths import JobPaths
from certificates.bounds.prices.grid import busy_spans
from certificates.bounds.prices.rigid.exact import ExactPrices, exact_prices
from certificates.bounds.prices.rigid.subproblem import RigidSubproblem
from certificates.bounds.prices.rigid.tasks import grain_of, resources_of

_PLACEMENT = declare("heuristic", "rigid placement", MACHINES_OR_RESOURCES | {STAGES})
_TIGHT = 1e-3
_EARLY_SHARE = 0.25
"""Of the steps and of the time, for a schedule that follows the first half of the ascent."""
_CHECKED_SHARE = Exact(997, 1000)
_LEAST_PROGRESS, _LEAST_TIMED_PROGRESS = 0.05, 0.005
"""A round that narrows the bracket by a smaller share has failed."""
_MOST_EXTRA_ROUNDS, _MOST_TIMED_ROUNDS = 4, 16
_LEAST_SHARED_GROUPS, _LEAST_SHARED_SECONDS = 10_000, 15
"""Workers take seconds to start, and the prices of rigid tasks are quick to find."""
_MOST_CLASSES, _MOST_UNEQUAL_MODES = 32, 5_000


class RigidSearch:
    """`floor` is a lower bound on the cost that is already known. The parts go into `pool`.

    With stages, `paths` has those of each job with tasks, by its index. The schedules never preempt, so
    they serve a problem that allows preemption too. The prices do not.
    """

    def __init__(
        self,
        problem: Problem,
        pool: WorkerPool,
        floor: Exact,
        goal: Goal | None,
        paths: Mapping[int, JobPaths],
    ) -> None:
        _PLACEMENT.require(problem)
        self._problem, self._instance, self._paths = problem, problem.instance, paths
        self.pool, self._budget, self._floor, self._goal = pool, pool.budget, floor, goal
        is_hurried = pool.budget.is_timed and (pool.budget.remaining() or 0) < _LEAST_SHARED_SECONDS
        if pool.scheduler is None and (is_hurried or problem.instance.group_count < _LEAST_SHARED_GROUPS):
            pool.workers = pool.workers or 1
        self._ends: list[Exact] = []
        self._cost: Exact | None = None
        self._solved: dict[int, ExactPrices] = {}
        """For the parts that an LP has solved, by number."""
        self._schedule: Sequence[Piece] | None = None
        self.group_count = 0
        self.obstacle: str | None = None
        """Why there are no prices, if there is a reason."""

    def run(
        self, starts: Sequence[Sequence[Piece]], deadlines: list[Exact] | None, *, with_prices: bool
    ) -> None:
        """`starts` are feasible schedules to beat, and `deadlines` those of the prices behind the floor.

        With no `starts`, the log's own schedule is one if it fits.
        """
        with self._budget.interruptible():
            for start in starts or _logged(self._problem):
                self._offer(start)
            self._place(deadlines, None, 1, 0)
            has_time = not self._budget.is_spent()
            if with_prices and has_time and self._cost is not None and _is_affordable(self._instance):
                try:
                    self._cut(float_instance(self._instance, is_small_rigid))
                except NotApplicableError as error:
                    self.obstacle = str(error)
            phases = max((len(part.phases) for part in self.pool.parts), default=0)
            is_patient = self._goal is not None or self._budget.is_timed
            self._ascend(phases // 2)
            if is_patient and phases and not self._is_done():  # any round may be the last
                self._follow(deadlines, _EARLY_SHARE, _EARLY_SHARE)
            self._ascend(phases - phases // 2)
            self._follow(deadlines)
            if is_patient and self._cost is not None:
                self._persist(deadlines)

    @property
    def lower(self) -> Exact:
        """What the prices promise for the cost."""
        flow_times = (
            self._solved[number].flow_time
            if number in self._solved
            else Exact(part.lower) * part.instance.cost_unit
            for number, part in enumerate(self.pool.parts)
        )
        return self._instance.fixed_cost + total(flow_times)

    @property
    def may_beat_floor(self) -> bool:
        """The floor may be an estimate, which loses a little when it is checked."""
        releases = self._instance.weighted_releases
        return bool(self.pool.parts) and self.lower - releases >= (self._floor - releases) * _CHECKED_SHARE

    @property
    def is_priced(self) -> bool:
        """Whether every part has prices, or has no waiting to speak of."""
        parts = enumerate(self.pool.parts)
        return all(
            n in self._solved or part.has_prices or part.is_tight(Round(tight=_TIGHT)) for n, part in parts
        )

    def schedules(self) -> list[Sequence[Piece]]:
        return [] if self._schedule is None else [self._schedule]

    def proofs(self) -> dict[int, Proof]:
        return self.pool.proofs() | {number: Proof(own.prices) for number, own in self._solved.items()}

    def _cut(self, floats: FloatInstance) -> None:
        """A part lies within one group of resources, so that each group gets a bound of its own."""
        instance, resources, grain = self._instance, resources_of(self._instance), grain_of(self._instance)
        if paths := self._paths:
            least = floats.durations(paths[j].completion - instance.jobs[j].release for j in floats.indices)
            floats = replace(floats, jobs=floats.jobs._replace(alone=least))
        flow_times = np.maximum(floats.times(self._ends) - floats.jobs.releases, floats.jobs.alone)
        groups, parts = connected_groups([instance.jobs[j].needs or () for j in floats.indices]), []
        for names, members in groups:
            used = names if instance.resources else list(resources)
            peaks = {name: max(resources[name].amounts) for name in used}
            positions: Integers = np.array(members)
            whole = floats if len(groups) == 1 else floats.part(positions)
            for own in [np.arange(len(members))] if floats.is_tiny else cut(whole, flow_times[positions]):
                part, flows = whole.part(own), flow_times[positions[own]]
                has_stages = bool(paths) and any(instance.jobs[j].stages for j in part.indices)
                subproblem = None
                if peaks and (not has_stages or _jobs_meet(part, flows)):
                    windows = [paths[j] for j in part.indices] if has_stages else []
                    subproblem = RigidSubproblem(self._problem, part, peaks, flows, grain, windows)
                parts.append(PartSearch(part, flows, subproblem))
        self.pool.parts, self.group_count = parts, len(groups)
        for number, search in enumerate(parts):
            if floats.is_tiny and not search.is_tight(Round()):
                with suppress(NoAnswerError):
                    self._solve(number)

    def _solve(self, number: int) -> None:
        part = self.pool.parts[number].instance
        ends, deadline = [self._ends[j] for j in part.indices], Deadline(self._budget.remaining())
        if found := exact_prices(self._instance, part.indices, ends, deadline):
            self._solved[number] = found

    def _ascend(self, phases: int) -> None:
        task, parts = Round(phases, tight=_TIGHT), self.pool.parts
        loose = [n for n, part in enumerate(parts) if n not in self._solved and not part.is_tight(task)]
        if loose and not self._is_done():
            with progress("searching for prices", len(loose)) as advance:
                for _ in self.pool.work(task, loose):
                    advance(1)

    def _follow(self, deadlines: list[Exact] | None, effort: float = 1, time_share: float = 1) -> None:
        """Improve the schedule, by the deadlines of whichever prices give the higher bound."""
        if self._is_done():
            return
        if self.pool.parts and (deadlines is None or self.lower > self._floor):
            deadlines = self.pool.deadlines(self._instance)
            for number, (_, _, own) in self._solved.items():
                for index, deadline in zip(self.pool.parts[number].instance.indices, own, strict=True):
                    deadlines[index] = deadline
        seconds = self._budget.remaining()
        self._place(deadlines, self._schedule, effort, seconds and time_share * seconds)

    def _persist(self, deadlines: list[Exact] | None) -> None:
        """Work on each end in turn, twice as long in each round, until it no longer narrows the bracket.

        The search for a schedule is random, so with a time limit it may fail once and go on.
        """
        is_timed = self._budget.is_timed
        kept = 1 - (_LEAST_TIMED_PROGRESS if is_timed else _LEAST_PROGRESS)
        prices_gain, failures = True, 0
        for number in range(1, 1 + (_MOST_TIMED_ROUNDS if is_timed else _MOST_EXTRA_ROUNDS)):
            if prices_gain:
                before = self._width()
                self._ascend(1)
                prices_gain = self._width() < kept * before
            if failures <= is_timed:
                before = self._width()
                self._follow(deadlines, 2**number)
                failures = 0 if self._width() < kept * before else failures + 1

    def _place(
        self,
        deadlines: list[Exact] | None,
        start: Sequence[Piece] | None,
        effort: float,
        seconds: float | None,
    ) -> None:
        from bagtasks.scheduling.rigid.search import rigid_schedule

        budget = self._budget
        with suppress(NoAnswerError):
            self._offer(
                rigid_schedule(
                    self._problem,
                    deadlines,
                    budget.is_spent,
                    start,
                    budget.interruptible,
                    self._floor,
                    effort,
                    seconds,
                )
            )

    def _offer(self, schedule: Sequence[Piece]) -> None:
        ends = completion_times(self._instance, schedule)
        cost = total(job.weight * end for job, end in zip(self._instance.jobs, ends, strict=True))
        if self._cost is None or cost < self._cost:
            self._schedule, self._ends, self._cost = schedule, ends, cost

    def _width(self) -> Exact:
        return (self._cost or ZERO) - max(self._floor, self.lower)

    def _is_done(self) -> bool:
        if self._budget.is_spent():
            return True
        if self._cost is None:
            return False
        lower = max(self._floor, self.lower)
        return self._cost <= lower or (self._goal is not None and self._goal.is_in_sight(lower, self._cost))


def _logged(problem: Problem) -> list[Sequence[Piece]]:
    try:
        return [observed_schedule(problem)] if has_logged_starts(problem.instance) else []
    except (UnfitLogError, InputError):
        return []


def _jobs_meet(part: FloatInstance, flow_times: Floats) -> bool:
    releases = part.jobs.releases
    return len(busy_spans(releases, releases + flow_times)[0]) < len(releases)


def _is_affordable(instance: Instance) -> bool:
    """Whether prices are worth their time. On machines there are also those that allow preemption."""
    classes = len(instance.machines)
    unequal = sum(len(job.tasks) for job in instance.jobs if len(job.tasks) > 1)
    return classes <= _MOST_CLASSES and unequal * classes <= _MOST_UNEQUAL_MODES
