"""The subproblem on related machines: its price rows, and the arrays that its kernels work on."""

import numpy as np

from bagtasks.model.float_instance import FloatInstance, Floats, Integers, JobArrays
from bagtasks.model.instance import Instance
from certificates.bounds.prices import pieces
from certificates.bounds.prices.grid import PriceGrid
from certificates.bounds.prices.layers import kernels, tables
from certificates.bounds.prices.subproblem import PreemptiveSubproblem, band_edges

_MOST_ROWS = 5
_BAND_RATIO = 1.12
_MOST_PROBED_CLASSES, _MOST_PROBED_JOBS = 6, 4000


class LayerSubproblem(PreemptiveSubproblem):
    """Neighbouring layers of about the same machine count share a price row."""

    prices_machines = False

    def __init__(self, instance: FloatInstance, exact: Instance) -> None:
        entries = band_edges(instance, _BAND_RATIO)
        if not instance.is_tiny:  # a job's largest tasks may always have a value of their own
            entries = np.union1d(entries, instance.jobs.starts[:-1] + 1)
        super().__init__(instance, exact, entries)
        self._layer_speeds = instance.speeds - np.append(instance.speeds[1:], 0)
        self.class_rows = _layer_rows(instance.class_ends)
        self.capacities = np.bincount(self.class_rows, self._layer_speeds * instance.class_ends).astype(float)
        self.loads = self.jobs.works[self.jobs.starts[1:] - 1]
        self._reach = self._reach_on(instance.class_ends)

    def solve(self, grid: PriceGrid, tolerance: float, shares: Floats) -> tuple[float, Floats]:
        return self._solve(self.jobs, self._reach, self.deadlines, grid, tolerance, shares)

    def write_pieces(
        self, grid: PriceGrid, jobs: JobArrays, guesses: Floats, losses: Floats, out: pieces.Pieces
    ) -> None:
        write = self.instance.kernel(kernels.write_pieces, pieces)
        write(self._tables(grid), jobs, guesses, losses, self._workspace(self._reach), out)

    def savings(self, grid: PriceGrid) -> Floats:
        """A machine earns its price, and lets the jobs that are wider than its layers go faster.

        The second gain is measured, for a few classes and on a sample of the jobs.
        """
        speeds, class_ends = self.instance.speeds, self.instance.class_ends
        bills = (grid.prices @ np.diff(grid.times))[self.class_rows] * self._layer_speeds
        starts, works = self.jobs.starts, self.jobs.works
        wide = np.flatnonzero(self.jobs.ranks[starts[1:] - 1] > class_ends[0])
        stride, shares = 1 + len(wide) // _MOST_PROBED_JOBS, np.zeros(len(self.loads))
        shares[wide[np.argsort(-self.loads[wide], kind="stable")][stride // 2 :: stride]] = stride

        def total(class_ends: Floats) -> float:
            reach = self._reach_on(class_ends)
            alone = np.maximum.reduceat(works / np.maximum(reach.sum(axis=1), 1e-300), starts[:-1])
            jobs = self.jobs._replace(alone=alone)
            return self._solve(jobs, reach, self.deadlines.copy(), grid, 1e-4, shares)[0]

        classes, before, gains = np.arange(len(speeds)), total(class_ends), []
        probed = np.unique(np.linspace(classes[-1], 0, _MOST_PROBED_CLASSES).astype(int))[::-1]
        for index in probed:
            added = max(1.0, float(class_ends[index]) / 50)  # one among thousands is lost in the tolerance
            gains.append(max(0.0, before - total(class_ends + added * (classes >= index))) / added)
        savings: Floats = np.cumsum(bills[::-1])[::-1] + np.interp(speeds, speeds[probed], gains)
        return savings

    def _solve(
        self,
        jobs: JobArrays,
        reach: Floats,
        deadlines: Floats,
        grid: PriceGrid,
        tolerance: float,
        shares: Floats,
    ) -> tuple[float, Floats]:
        table, space = self._tables(grid), self._workspace(reach)
        work, marginal = np.zeros(table.levels.shape), np.zeros(table.levels.size)
        solve = self.instance.kernel(kernels.solve_jobs, pieces)
        total = solve(table, jobs, shares, deadlines, float(tolerance), space, work, marginal)
        return total, (work + marginal[table.levels])[:, :-1]

    def _tables(self, grid: PriceGrid) -> tables.PriceTables:
        rows, size = len(self.capacities), len(grid.times)
        prices, levels = np.zeros((rows, size)), np.empty((rows, size), np.int64)
        prices[:, :-1] = grid.prices
        order = np.argsort(prices, axis=None, kind="stable")
        levels.flat[order] = np.arange(levels.size)
        shape, spans = ((levels.size - 1).bit_length(), rows, size), (size.bit_length(), rows, size)
        filled = tables.PriceTables(
            times=grid.times,
            prices=prices.flat[order],
            levels=levels,
            lower=np.zeros(shape, np.int64),
            lengths=np.zeros(shape),
            bills=np.zeros(shape),
            lows=np.empty(spans),
            highs=np.empty(spans),
            queue=np.empty((2, size), np.int64),
        )
        self.instance.kernel(tables.fill)(filled)
        return filled

    def _workspace(self, reach: Floats) -> kernels.Workspace:
        slots, rows = kernels.SLOTS, len(self.capacities)
        bands = slots, int(np.diff(self.jobs.starts).max())
        return kernels.Workspace(
            reach=reach,
            deadlines=np.empty(slots),
            closings=np.empty(slots, np.int64),
            totals=np.empty(slots),
            sizes=np.empty(slots, np.int64),
            ends=np.empty(bands, np.int64),
            levels=np.empty(bands, np.int64),
            remainders=np.empty(bands),
            free_slots=np.arange(slots),
            nodes=np.empty((slots, 5), np.int64),
            windows=np.empty((slots, rows, 2), np.int64),
            below=np.empty((slots, rows, 2)),
        )

    def _reach_on(self, class_ends: Floats) -> Floats:
        """For each entry and row, Σ d_i·min(rank, M_i) over the row's layers."""
        reach = np.empty((len(self.jobs.ranks), len(self.capacities)))
        for row in range(len(self.capacities)):
            speeds, counts = (values[self.class_rows == row] for values in (self._layer_speeds, class_ends))
            filled = np.searchsorted(counts, self.jobs.ranks)
            open_speeds = np.append(np.cumsum(speeds[::-1])[::-1], 0)
            reach[:, row] = (
                np.append(0, np.cumsum(speeds * counts))[filled] + open_speeds[filled] * self.jobs.ranks
            )
        return reach


def _layer_rows(class_ends: Floats) -> Integers:
    """For each layer, its price row."""
    spread = 1.0
    while True:
        rows, opener = [0], class_ends[0]
        for count in class_ends[1:]:
            opens = count > spread * opener
            rows.append(rows[-1] + opens)
            opener = count if opens else opener
        if rows[-1] < _MOST_ROWS:
            return np.array(rows, np.int64)
        spread *= 1.2
