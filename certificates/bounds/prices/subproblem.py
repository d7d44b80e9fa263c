"""What the ascent and the witness writer need from a model of the machines."""

from abc import ABC, abstractmethod
from functools import cached_property
from itertools import accumulate
from typing import ClassVar

import numpy as np

from bagtasks.model.float_instance import FloatInstance, Floats, Integers, JobArrays
from bagtasks.model.instance import Instance
from bagtasks.scheduling.packing.placing import Steering
from bagtasks.scheduling.packing.pooling import bin_starts
from certificates.bounds.prices.backlog import PooledPrices, pooled_prices
from certificates.bounds.prices.grid import PriceGrid, first_grid, waiting_weights
from certificates.bounds.prices.phases import Phase, default_phases, plain_phases
from certificates.bounds.prices.pieces import Pieces

_FEWEST_ITERATIONS = 25
_MOST_BACKLOG = 1e6


class Subproblem(ABC):
    """The Lagrangian subproblem: at given prices, each job minimises its weighted flow time plus payment.

    That sum is the job's *total*. The object holds no exact instance, since it is sent to workers.
    """

    capacities: Floats
    """For each price row, the supply in a unit of time."""
    loads: Floats
    """For each job, about how much of the supply it uses, in any unit."""
    steering: Steering | None = None
    """Steers the search for a schedule towards the machines that the jobs last chose."""

    def __init__(self, instance: FloatInstance, jobs: JobArrays) -> None:
        self.instance, self.jobs = instance, jobs
        self.deadlines = jobs.releases + jobs.alone
        """The completion time that each job last chose. It is the first guess for the next choice."""

    def unpriced_total(self) -> float:
        """The sum of the least totals while every price is 0."""
        return float(self.jobs.weights @ self.jobs.alone)

    def phases(self, flow_times: Floats) -> list[Phase]:
        return default_phases(self.instance, flow_times)

    def first_grid(self, flow_times: Floats, steps: int) -> PriceGrid:
        """Where the ascent starts, given the flow times of a good schedule."""
        return first_grid(self.jobs, self.capacities, flow_times, steps)

    def backlog(self, flow_times: Floats, times: Floats) -> Floats:
        """For each step, about how many times dearer than the waiting weight a backlog makes it."""
        return np.ones(len(times) - 1)

    def supply(self, times: Floats) -> Floats:
        """[row, step]."""
        return np.outer(self.capacities, np.diff(times))

    def worth(self, grid: PriceGrid) -> float:
        """The price of the whole supply."""
        return float(self.capacities @ grid.prices @ np.diff(grid.times))

    def provable_total(self, grid: PriceGrid, tolerance: float) -> float:
        """Solve every job, for a sum that evidence can reach."""
        return self.solve(grid, tolerance, np.ones(len(self.loads)))[0]

    @abstractmethod
    def solve(self, grid: PriceGrid, tolerance: float, shares: Floats) -> tuple[float, Floats]:
        """Update `deadlines`, and return the sum of the least totals and the demand [row, step].

        Job j counts shares[j] times, and is skipped if that is 0. It may miss its least total by
        `tolerance` times its weighted flow time.
        """


class PreemptiveSubproblem(Subproblem):
    """A job's total is then a hard problem of its own, so the checker needs witnesses for it."""

    prices_machines: ClassVar[bool]
    """Whether a price is for one machine's time, so that witnesses need φ. Otherwise it is for work."""
    class_rows: Integers
    """For each class of machines, its price row."""

    def __init__(self, instance: FloatInstance, exact: Instance, entries: Integers) -> None:
        """`instance` is `exact` in floats, or a part of it. `self.jobs` keeps only these entries of it."""
        super().__init__(instance, _coarsened(instance.jobs, entries))
        self.whole_ranks = _whole_ranks(instance, exact)[entries]

    @cached_property
    def _pooled_prices(self) -> PooledPrices:
        return pooled_prices(self.instance)

    def backlog(self, flow_times: Floats, times: Floats) -> Floats:
        if not self.instance.is_large:  # its few iterations need their full strides
            return super().backlog(flow_times, times)
        with np.errstate(all="ignore"):  # a density may be past the range of floats
            factors = self._pooled_prices.means(times) / waiting_weights(self.jobs, flow_times, times)
        return np.fmin(np.fmax(factors, 1), _MOST_BACKLOG)

    def phases(self, flow_times: Floats) -> list[Phase]:
        if not self.instance.is_large:
            return plain_phases(self.instance, flow_times)
        times, prices = self.first_grid(flow_times, 4 * len(flow_times))
        backlog = np.average(self.backlog(flow_times, times), weights=prices[0] * np.diff(times))
        phases = default_phases(self.instance, flow_times, backlog)
        if not self.instance.is_related or len(flow_times) == self.instance.whole_job_count:
            return phases
        # A trace may have many parts of a few jobs, whose prices settle early.
        most = _FEWEST_ITERATIONS + len(flow_times)
        return [phase._replace(iterations=min(phase.iterations, most)) for phase in phases]

    @abstractmethod
    def write_pieces(
        self, grid: PriceGrid, jobs: JobArrays, guesses: Floats, losses: Floats, out: Pieces
    ) -> None:
        """Write pieces that prove each job's least total, less its loss.

        All is in whole ticks and whole prices: `jobs` is `self.jobs` and `guesses` is `deadlines`, rescaled.
        """

    @abstractmethod
    def savings(self, grid: PriceGrid) -> Floats:
        """For each class, by how much one more machine would lower the bound at these prices."""


def band_edges(instance: FloatInstance, ratio: float) -> Integers:
    """The entries between which a job's tasks get one value.

    Those are the tasks that rank past the last machine, and unless it is tiny any within `ratio` in size.
    """
    jobs = instance.jobs
    entries = np.arange(len(jobs.sizes)) if instance.is_tiny else bin_starts(jobs, ratio, 0)
    return np.union1d(entries[jobs.ranks[entries] < instance.class_ends[-1]], jobs.starts[1:] - 1)


@np.errstate(all="ignore")
def _coarsened(jobs: JobArrays, entries: Integers) -> JobArrays:
    """The groups from each of these entries to the next become one, of their mean size."""
    starts, ranks, works = np.searchsorted(entries, jobs.starts), jobs.ranks[entries], jobs.works[entries]
    sizes = np.diff(works, append=0) / np.diff(ranks, append=0)
    sizes[starts[1:] - 1] = 0
    return jobs._replace(starts=starts, sizes=sizes, ranks=ranks, works=works)


def _whole_ranks(instance: FloatInstance, exact: Instance) -> Floats:
    """The entries' ranks, as Python's integers if floats cannot hold them."""
    if instance.jobs.ranks.max() < 2**53:
        return instance.jobs.ranks
    groups = (exact.jobs[index].tasks for index in instance.indices)
    ranks = [rank for tasks in groups for rank in accumulate((count for _, count in tasks), initial=0)]
    return np.array(ranks, object)
