"""The search on one part of an instance. It holds floats only, and so can be sent to a worker and back."""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from bagtasks.model.float_instance import FloatInstance, Floats
from bagtasks.scheduling.packing.packer import Plan
from bagtasks.scheduling.packing.search import PackingSearch
from certificates.bounds.prices.ascent import Ascent
from certificates.bounds.prices.rigid.subproblem import RigidSubproblem
from certificates.bounds.prices.subproblem import PreemptiveSubproblem, Subproblem
from certificates.bounds.prices.witnesses import build_witnesses, witness_loss
from certificates.document.evidence import RigidPrices, WitnessedPrices

_LOOSE, _MOST_LOOSE_SHARERS = 0.05, 20_000
"""In any longer trace, a part that is looser than this gets the effort that it would among so many jobs."""


class Round(NamedTuple):
    """What each part does before the parts are next looked at together."""

    phases: int = 0
    """How many more phases of the ascent it runs."""
    follows: bool = False
    """Whether it packs the jobs by the deadlines that they chose at the latest prices."""
    polish: float = 0
    """The effort of the local search on its schedule; 1 is the default."""
    tight: float = 1e-6
    """The part is skipped once upper/lower − 1 for its flow time is no more than this."""


class Proof(NamedTuple):
    prices: WitnessedPrices | RigidPrices
    savings: Floats | None = None
    """With witnesses: for each class, what one more machine would save, by estimate and in float units."""


class PartSearch:
    """A part's best prices and best plan so far. Its bounds are on weighted flow time, in float units."""

    def __init__(self, instance: FloatInstance, flow_times: Floats, subproblem: Subproblem | None) -> None:
        """The flow times are the part's in a schedule of the whole. With no subproblem it has no prices."""
        self.instance, flow_times = instance, np.maximum(flow_times, instance.jobs.alone)
        self.ascent = None if subproblem is None else Ascent(subproblem, flow_times)
        self.phases = [] if subproblem is None else subproblem.phases(flow_times)
        self.plan: Plan | None = None
        self.upper = float((instance.jobs.weights * flow_times).sum())
        self._phases_run = 0

    @property
    def lower(self) -> float:
        jobs = self.instance.jobs
        return float((jobs.weights * jobs.alone).sum()) if self.ascent is None else self.ascent.bound

    @property
    def has_prices(self) -> bool:
        """Whether it has some to prove, which may all be 0."""
        jobs = self.instance.jobs
        return self._phases_run > 0 or self.lower > (1 + 1e-9) * float(jobs.weights @ jobs.alone)

    @property
    def flow_times(self) -> Floats:
        """The flow time that each job chose at the latest prices."""
        jobs = self.instance.jobs
        return jobs.alone if self.ascent is None else self.ascent.subproblem.deadlines - jobs.releases

    def is_tight(self, task: Round) -> bool:
        return self.upper <= (1 + task.tight) * self.lower

    @np.errstate(all="ignore")
    def work(self, task: Round, must_stop: Callable[[], bool]) -> None:
        """Do a round, or as much of it as comes before `must_stop` says so."""

        def take(steps: Iterable[None]) -> None:
            steps = iter(steps)
            while not must_stop() and next(steps, False) is None:
                pass

        for _ in range(task.phases):
            if self.ascent is None or self.is_tight(task) or must_stop():
                break
            if self._phases_run == len(self.phases):
                self.phases.append(self.phases[-1].longer())
            self._phases_run += 1
            take(self.ascent.iterate(self.phases[self._phases_run - 1]))
            self.ascent.settle()
        if (task.follows or task.polish) and not self.is_tight(task) and not must_stop():
            is_loose = self.upper > (1 + _LOOSE) * self.lower
            packing = PackingSearch(self.instance, self.plan, _MOST_LOOSE_SHARERS if is_loose else math.inf)
            try:
                if task.follows and self.ascent is not None:
                    take(packing.follow(self.ascent.subproblem.deadlines, self.ascent.subproblem.steering))
                if task.polish:
                    take(packing.polish(task.polish * _polish_need(packing.flow_time, self.lower)))
            finally:
                self.plan, self.upper = packing.plan, packing.flow_time

    @np.errstate(all="ignore")
    def proof(self) -> Proof:
        """The best prices with their witnesses. It needs `has_prices`."""
        assert self.ascent is not None
        self.ascent.settle()
        subproblem, grid = self.ascent.subproblem, self.ascent.best
        if isinstance(subproblem, RigidSubproblem):
            return Proof(subproblem.evidence(grid))
        assert isinstance(subproblem, PreemptiveSubproblem)
        return Proof(build_witnesses(subproblem, grid, witness_loss(self.instance)), subproblem.savings(grid))


def _polish_need(upper: float, lower: float) -> float:
    """The local search gets more effort where the bracket is loose, and little where it is tight."""
    return min(2.0, max(0.1, (upper / lower - 1) / 0.025))
