"""The search for both ends of the bracket: prices from below, schedules from above. None of it is trusted."""

from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np

from bagtasks.errors import NotApplicableError
from bagtasks.model.features import PREEMPTIVE, declare
from bagtasks.model.float_instance import FloatInstance, Floats, Integers, float_instance
from bagtasks.model.numbers import Exact, to_float
from bagtasks.problem import Problem
from bagtasks.schedule import Piece, completion_times
from bagtasks.scheduling.packing.search import PackingSearch
from bagtasks.support.progress import progress
from certificates.bounds.bracket.cutting import cut
from certificates.bounds.bracket.exact_schedules import ExactSchedules
from certificates.bounds.bracket.part import PartSearch, Round
from certificates.bounds.bracket.pool import WorkerPool
from certificates.bounds.budget import Goal
from certificates.bounds.prices.layers.subproblem import LayerSubproblem
from certificates.bounds.prices.machine_types.subproblem import TypeSubproblem

_LEAST_PROGRESS = 0.02
_MOST_EXTRA_ROUNDS, _MOST_PLAIN_EXTRA_ROUNDS, _FEWEST_EXTRA_ROUNDS = 7, 4, 2
_TIGHT = 2e-3
_PACKING = declare("heuristic", "packing", PREEMPTIVE)


class BracketSearch:
    """`floor` is a lower bound on the cost that is already known. The parts go into `pool`.

    It is for machines, and its schedules preempt tasks and ignore precedence. So under a constraint or with
    stages it only finds prices. Those take each job as one bag that cannot beat its critical path.
    """

    def __init__(self, problem: Problem, pool: WorkerPool, floor: Exact, goal: Goal | None) -> None:
        self._instance = problem.instance
        self._pool, self._budget, self._floor, self._goal = pool, pool.budget, floor, goal
        self._finds_schedules = not problem.is_rigid and not problem.instance.has_stages
        if self._finds_schedules:
            _PACKING.require(problem)
        self._is_patient = goal is not None or pool.budget.is_timed
        self._floats: FloatInstance | None = None
        self._packing: PackingSearch | None = None
        self._positions: list[Integers] = []
        self._is_joined = True
        self._bags = problem.instance.without_stages()
        self.exact = ExactSchedules(self._bags, pool.budget)
        self.obstacle: str | None = None
        """Why floats cannot be used, if they cannot."""

    def run(self, *, with_prices: bool, order_work: int) -> None:
        """`order_work` is the budget of the search over orders, in LPs times their non-zeros."""
        with self._budget.interruptible():
            self._start()
            if self.exact.nobody_waits():
                return
            if self._finds_schedules:
                self.exact.try_all_orders(order_work)
            if self._floats is None or self.exact.nobody_waits() or self._is_done():
                return
            self._cut(self._floats, with_prices)
            self._work(list(self._rounds()))
            is_open = self._finds_schedules and self.exact.optimum is None and not self._is_done()
            if is_open and self.exact.is_affordable:
                self.exact.try_near(self._ends(self._floats))
                if with_prices and not self._floats.is_large:
                    self.exact.try_near(self._pool.deadlines(self._instance))
            if self._is_patient and self._finds_schedules:  # else the time is for the rigid schedule
                self._persist(_extra_rounds(self._floats))

    def schedules(self) -> Iterator[Sequence[Piece]]:
        """The best so far, cheapest first by estimate. Each is written out only when it is asked for."""
        self._join()
        exact, packing = self.exact, self._packing if self.exact.optimum is None else None
        is_first = exact.cost is not None and exact.cost == self._upper()
        if exact.best is not None and is_first:
            yield exact.best
        if packing is not None and (packed := packing.schedule()):
            yield packed
        if exact.best is not None and not is_first:
            yield exact.best

    def _start(self) -> None:
        if sum(1 for job in self._instance.jobs if job.tasks) == 1:
            self.exact.try_serial()  # which is optimal
            return
        try:
            self._floats = float_instance(self._instance)
        except NotApplicableError as error:
            self.obstacle = str(error)
        if self._floats is not None:
            with suppress(NotApplicableError):
                self._packing = PackingSearch(self._floats)
        if self._packing is None or self.exact.is_affordable:
            self.exact.try_serial()

    def _cut(self, floats: FloatInstance, with_prices: bool) -> None:
        flow_times = self._flow_times(floats)
        self._positions = cut(floats, flow_times)
        subproblem = LayerSubproblem if floats.is_related else TypeSubproblem
        for jobs in self._positions:
            part = floats.part(jobs)
            own = subproblem(part, self._instance) if with_prices else None
            self._pool.parts.append(PartSearch(part, flow_times[jobs], own))

    def _rounds(self) -> Iterator[Round]:
        """With a gap or a time limit any round may be the last, so they are short and schedules come early.

        Otherwise they are few, as each sends the parts to their workers and back.
        """
        part = self._pool.parts[0]
        phases = len(part.phases)
        if self._is_patient or not part.instance.is_large:
            yield from (Round(1, follows=1 < phase < phases) for phase in range(1, phases + 1))
            yield Round(follows=True, polish=1)
        else:
            yield Round(phases // 2, tight=_TIGHT)
            yield Round(phases - phases // 2, follows=True, polish=1, tight=_TIGHT)

    def _work(self, rounds: list[Round]) -> None:
        parts = self._pool.parts
        with progress("searching for prices and a schedule", len(rounds) * len(parts)) as advance:
            for planned in rounds:
                task = planned if self._needs_schedule() else planned._replace(follows=False, polish=0)
                loose = [number for number, part in enumerate(parts) if not part.is_tight(task)]
                if not (task.phases or task.follows) or self._is_done():
                    continue
                self._is_joined &= not (loose and (task.follows or task.polish))
                advance(len(parts) - len(loose))
                for _ in self._pool.work(task, loose):
                    advance(1)
                self._join()

    def _persist(self, rounds: int) -> None:
        """With a time limit or a gap, search past the default budget while the bracket still narrows."""
        for effort in (2**number for number in range(1, rounds + 1)):
            before = self._upper() - self.lower
            self._work([Round(phases=1), Round(follows=True, polish=effort)])
            width = self._upper() - self.lower
            if before - width <= _LEAST_PROGRESS * abs(before) or self._is_done():
                return
            # Each round gains about half as much as the last, so a far goal is not worth the wait.
            goal = None if self._budget.is_timed else self._goal
            if goal and width - 4 * (before - width) > goal.gap * (self.lower - goal.origin):
                return

    def _needs_schedule(self) -> bool:
        return self._packing is not None and self._finds_schedules and self.exact.optimum is None

    def _join(self) -> None:
        """Pack all the jobs by their parts' plans. One packing of the whole is feasible across the cuts."""
        if self._packing is not None and not self._is_joined:
            pairs = zip(self._positions, self._pool.parts, strict=True)
            self._packing.join([(jobs, part.plan) for jobs, part in pairs if part.plan is not None])
        self._is_joined = True

    def _flow_times(self, floats: FloatInstance) -> Floats:
        """The jobs' flow times in the best schedule, raised to their critical paths."""
        if self._packing is not None and self._upper() != self.exact.cost:
            return np.maximum(self._packing.completions - floats.jobs.releases, floats.jobs.alone)
        jobs, ends = self._bags.jobs, completion_times(self._bags, self.exact.best or ())
        flow_times = [to_float((ends[j] - jobs[j].release) / floats.time_unit) for j in floats.indices]
        return np.maximum(flow_times, floats.jobs.alone)

    def _ends(self, floats: FloatInstance) -> list[Exact]:
        """About when each job of the instance completes in the best schedule."""
        ends = [job.release for job in self._instance.jobs]
        for index, flow_time in zip(floats.indices, self._flow_times(floats).tolist(), strict=True):
            ends[index] += Exact(flow_time) * floats.time_unit
        return ends

    def _cost_of(self, flow_time: float) -> Exact:
        assert self._floats is not None
        return self._instance.fixed_cost + Exact(flow_time) * self._floats.cost_unit

    def _upper(self) -> Exact:
        packed = None if self._packing is None else self._cost_of(self._packing.flow_time)
        return min(cost for cost in (self.exact.cost, packed) if cost is not None)

    @property
    def lower(self) -> Exact:
        """The floor, or what the prices promise for the cost."""
        if not self._pool.parts:
            return self._floor
        return max(self._floor, self._cost_of(sum(part.lower for part in self._pool.parts)))

    def _is_done(self) -> bool:
        if self._budget.is_spent():
            return True
        if self._goal is None or not self._finds_schedules:
            return False
        return self._goal.is_in_sight(self.lower, self._upper())


def _extra_rounds(floats: FloatInstance) -> int:
    """On machine types, plain Python would take long to write the witnesses for a finer grid."""
    if floats.is_large:
        return _MOST_EXTRA_ROUNDS
    return _MOST_PLAIN_EXTRA_ROUNDS if floats.is_related and not floats.is_tiny else _FEWEST_EXTRA_ROUNDS
