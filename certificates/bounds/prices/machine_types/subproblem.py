"""The subproblem on machine types: the arrays that its kernels work on, and its advice for schedules."""

import math

import numpy as np

from bagtasks.model.float_instance import FloatInstance, Floats, JobArrays
from bagtasks.model.instance import Instance
from bagtasks.scheduling.packing.placing import Steering
from bagtasks.scheduling.packing.pooling import owners
from certificates.bounds.prices import pieces
from certificates.bounds.prices.grid import PriceGrid
from certificates.bounds.prices.machine_types import equal_tasks, kernels, payment
from certificates.bounds.prices.subproblem import PreemptiveSubproblem, band_edges

_BAND_RATIO = 0.7
_PLENTY_OF_PIECES = 100_000
"""Each piece costs the checker all the job's steps, so a job past its share of these may lose more."""


class TypeSubproblem(PreemptiveSubproblem):
    """Each class has a price row. It also works on related machines."""

    prices_machines = True

    def __init__(self, instance: FloatInstance, exact: Instance) -> None:
        jobs = instance.jobs
        entries = band_edges(instance, _BAND_RATIO) if instance.is_large else np.arange(len(jobs.sizes))
        super().__init__(instance, exact, entries)
        self.capacities = instance.class_counts
        self.class_rows = np.arange(len(self.capacities))
        self.loads = jobs.works[jobs.starts[1:] - 1] / (instance.job_speeds @ self.capacities)
        self._speeds = np.array(instance.job_speeds, order="C")
        self._values, self._repeats = np.zeros(len(entries)), np.diff(entries, append=len(jobs.sizes))
        # For proofs, small instances get a round of all the line searches for floors, and large ones half.
        self._turns = len(self.capacities) * (1 if instance.is_large else 2)

    def solve(self, grid: PriceGrid, tolerance: float, shares: Floats) -> tuple[float, Floats]:
        """The ascent needs only rough demands, so it takes half a round, or numpy where that is quicker."""
        jobs, counts = self.jobs, self.capacities
        in_numpy = (np.diff(jobs.starts) == 2) & (not self.instance.is_large)
        total, chosen = self._solve(grid, tolerance, np.where(in_numpy, 0, shares), len(counts))
        steps = np.append(grid.times, math.inf), _step_prices(grid)
        for job in np.flatnonzero(in_numpy * shares).tolist():
            own = equal_tasks.choose(jobs, job, self.deadlines[job], self._speeds[job], counts, *steps)
            chosen.deadlines[job], chosen.values[jobs.starts[job]] = own.deadline, own.value
            chosen.demand[:] += shares[job] * own.demand
            total += shares[job] * own.total
        self.deadlines, self._values = chosen.deadlines, chosen.values
        return total, chosen.demand[:, :-1]

    def provable_total(self, grid: PriceGrid, tolerance: float) -> float:
        """Witnesses have one floor for all steps, so they may prove less than `equal_tasks` finds."""
        total, chosen = self._solve(grid, tolerance, np.ones(len(self.loads)), self._turns)
        self.deadlines, self._values = chosen.deadlines, chosen.values
        self.steering = self._steering(grid)
        return total

    def write_pieces(
        self, grid: PriceGrid, jobs: JobArrays, guesses: Floats, losses: Floats, out: pieces.Pieces
    ) -> None:
        plenty = max(6.0, _PLENTY_OF_PIECES / self.instance.whole_job_count)
        write = self.instance.kernel(kernels.write_pieces, payment, pieces)
        write(jobs, guesses, losses, plenty, self._turns, self._workspace(grid), out)

    def savings(self, grid: PriceGrid) -> Floats:
        """A machine earns its price, and the rent of the jobs that have more tasks than machines."""
        tolerance = 1e-3 if self.instance.is_large else 1e-2
        rents = self._solve(grid, tolerance, np.ones(len(self.loads)), len(self.capacities))[1].rents
        return grid.prices @ np.diff(grid.times) + rents

    def _solve(
        self, grid: PriceGrid, tolerance: float, shares: Floats, turns: int
    ) -> tuple[float, kernels.Choices]:
        demand, rents = np.zeros((len(self.capacities), len(grid.times))), np.zeros(len(self.capacities))
        chosen = kernels.Choices(self.deadlines.copy(), self._values.copy(), demand, rents)
        solve = self.instance.kernel(kernels.solve_jobs, payment, pieces)
        return solve(self.jobs, shares, float(tolerance), turns, self._workspace(grid), chosen), chosen

    def _steering(self, grid: PriceGrid) -> Steering:
        """A job's largest tasks are worth at least the price and the weight of a moment at its deadline."""
        jobs, values = self.jobs, self._values.copy()
        prices = _step_prices(grid)[np.searchsorted(grid.times, self.deadlines, side="right") - 1]
        task_weights = jobs.weights / jobs.ranks[jobs.starts[1:] - 1]
        with np.errstate(divide="ignore"):
            least = ((prices + task_weights[:, None]) / self._speeds).min(axis=1)
        values[jobs.starts[:-1]] = np.maximum(values[jobs.starts[:-1]], least)
        values = np.maximum(np.repeat(values, self._repeats), 1e-6 * least[owners(self.instance.jobs)])
        return Steering(grid.times, grid.prices.T, values)

    def _workspace(self, grid: PriceGrid) -> payment.Workspace:
        bands, types = int(np.diff(self.jobs.starts).max()), len(self.capacities)
        points = types * len(grid.times)
        return payment.Workspace(
            times=np.append(grid.times, math.inf),
            prices=_step_prices(grid),
            counts=self.capacities,
            speeds=self._speeds,
            values=np.zeros(bands),
            fills=np.zeros(bands),
            floors=np.zeros(types),
            span=np.zeros(3, np.int64),
            hull_starts=np.zeros(len(grid.times) + 1, np.int64),
            hull=np.empty((points, 2)),
            hull_types=np.empty(points, np.int64),
            pool=np.empty((2, points)),
            by_type=np.zeros((payment.LOWS + 1, types)),
        )


def _step_prices(grid: PriceGrid) -> Floats:
    """[step, type], with a free step after the last time."""
    return np.ascontiguousarray(np.vstack([grid.prices.T, np.zeros(len(grid.prices))]))
