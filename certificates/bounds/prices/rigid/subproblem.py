"""The subproblem for rigid tasks: each job chooses its tasks' starts, and on machines their classes."""

import math
from collections.abc import Mapping, Sequence
from itertools import compress

import numpy as np

from bagtasks.errors import NotApplicableError
from bagtasks.model.float_instance import FloatInstance, Floats, Integers
from bagtasks.model.numbers import Exact, power_of_ten, to_float
from bagtasks.problem import Problem
from certificates.bounds.paths import JobPaths
from certificates.bounds.prices.grid import TAIL, PriceGrid, first_grid, rounded_grid, whole_column
from certificates.bounds.prices.phases import Phase, rigid_phases, staged_phases
from certificates.bounds.prices.rigid import kernels
from certificates.bounds.prices.rigid.equal_tasks import Windows
from certificates.bounds.prices.rigid.tasks import resources_of, rigid_tasks, steps_of, usage
from certificates.bounds.prices.subproblem import Subproblem
from certificates.document.evidence import RigidPrices

_MEMORY = 0.9
"""Choices leap from one iteration to the next, so a deadline is their mean, which forgets at this rate."""
_LEAST_TOLERANCE, _LEAST_PLAIN_TOLERANCE = 0.01, 0.05
_LEAST_WORTH = 3e-4
"""A resource that has less than this share of the worth gets no prices, which saves the checker time."""
_MOST_TICKS = 2**50


class RigidSubproblem(Subproblem):
    """Each resource that the jobs use has a price row, for its peak capacity."""

    def __init__(
        self,
        problem: Problem,
        part: FloatInstance,
        peaks: Mapping[str, Exact],
        flow_times: Floats,
        grain: Exact,
        paths: Sequence[JobPaths],
    ) -> None:
        """The flow times are a feasible schedule's. `grain` divides all releases, lengths and steps.

        `paths` has an entry for each job. If it is empty, each counts as one bag.
        """
        if max(peaks.values()) > 10**100 * min(peaks.values()):
            raise NotApplicableError("its capacities span too many orders of magnitude for floats")
        super().__init__(part, part.jobs)
        resources, horizon = (
            resources_of(problem.instance),
            2 * (part.jobs.releases + TAIL * flow_times).max(),
        )
        self.peaks, self.capacities, self._grain = peaks, np.ones(len(peaks)), grain
        self._steps = [steps_of(resources[name], peak, part, horizon) for name, peak in peaks.items()]
        self._tasks = tasks = rigid_tasks(problem, part, peaks, self._steps, paths)
        self._witnesses = tuple(own.witnesses for own in paths) or None
        self._on_machines = not problem.instance.resources
        self._owners = np.repeat(np.arange(len(flow_times)), np.diff(tasks.firsts))
        shares = tasks.amounts.max(axis=1, initial=0)[tasks.needs]
        loads = tasks.counts * (tasks.lengths * shares).min(axis=1)
        self.loads = np.add.reduceat(loads, tasks.firsts[:-1])
        groups = len(tasks.counts)
        self._chosen = kernels.Choices(
            flow_times.copy(),
            np.zeros(len(flow_times)),
            np.zeros(groups),
            np.zeros(groups, np.int64),
            np.zeros((2, groups)),
        )
        self._windows = None if part.is_large or part.is_tiny else Windows(tasks)
        self._kept = np.zeros(len(flow_times))
        """For each job, how much its deadline will count against its next choice."""

    def supply(self, times: Floats) -> Floats:
        supplied = np.diff([steps.supplied(times) for steps in self._steps], axis=1)
        supply: Floats = np.maximum(supplied, 1e-9 * np.diff(times))  # the ascent divides by it
        return supply

    def worth(self, grid: PriceGrid) -> float:
        return float((self.supply(grid.times) * grid.prices).sum())

    def unpriced_total(self) -> float:
        """A job may have to wait for a dip in a capacity to end."""
        if np.isinf(self._tasks.gap_starts).all():
            return super().unpriced_total()
        free = PriceGrid(np.arange(2.0), np.zeros((len(self.peaks), 1)))
        return self.solve(free, 0, np.ones(len(self.loads)))[0]

    def phases(self, flow_times: Floats) -> list[Phase]:
        return (staged_phases if self._witnesses else rigid_phases)(self.instance, flow_times)

    def first_grid(self, flow_times: Floats, steps: int) -> PriceGrid:
        """A resource costs the weight that waits for it in the schedule."""
        if self._on_machines:
            counts = np.array([to_float(peak) for peak in self.peaks.values()])
            times, prices = first_grid(self.jobs, counts, flow_times, steps)
            return PriceGrid(times, prices * counts[:, None])
        times, even = first_grid(self.jobs, self.capacities, flow_times, steps)
        tasks, groups = self._tasks, np.arange(len(self._owners))
        releases, modes = tasks.releases[self._owners] + tasks.heads, np.zeros_like(groups)
        ends = (tasks.releases + flow_times)[self._owners] - tasks.tails
        starts = np.maximum(releases, ends - tasks.lengths[:, 0])
        supply = self.supply(times)
        used = usage(tasks, times, len(supply), groups, modes, starts, np.ones(len(groups)))
        # A task waited for the resource of which the least was left for it in that time.
        rows, amounts = tasks.rows[tasks.needs[:, 0]], tasks.amounts[tasks.needs[:, 0]]
        totals = np.cumsum(np.minimum(1, used / supply) * np.diff(times), axis=1)
        busy = np.zeros(rows.shape)
        for row, total in enumerate(totals):
            during = np.diff(np.interp([releases, starts], times, np.append(0, total)), axis=0)
            busy += (rows == row) * during.T
        blamed = np.argmax((amounts > 0) * (busy + amounts * (starts - releases)[:, None]), axis=1)
        waiting = tasks._replace(
            counts=(tasks.weights / np.diff(tasks.firsts))[self._owners],
            lengths=(starts - releases)[:, None],
            needs=rows[groups, blamed][:, None],
            rows=np.arange(len(supply))[:, None],
            amounts=np.ones((len(supply), 1)),
        )
        waited = usage(waiting, times, len(supply), groups, modes, releases, np.ones(len(groups)))
        return PriceGrid(times, waited / np.diff(times) + even / 100)

    def solve(self, grid: PriceGrid, tolerance: float, shares: Floats) -> tuple[float, Floats]:
        least = _LEAST_TOLERANCE if self.instance.is_large else _LEAST_PLAIN_TOLERANCE
        chosen = self._chosen
        if self._windows is None:
            solve = self.instance.kernel(kernels.solve_jobs)
            solve(self._tasks, _prices(grid), shares, max(least, float(tolerance)), chosen)
        else:
            self._windows.solve(_prices(grid), chosen)
        jobs, groups = np.flatnonzero(shares), np.flatnonzero(shares[self._owners])
        self._kept *= _MEMORY
        ends = self.jobs.releases[jobs] + chosen.flow_times[jobs]
        self.deadlines[jobs] = ends + self._kept[jobs] * (self.deadlines[jobs] - ends)
        self._kept[jobs] = 1
        placed = groups, chosen.modes[groups], chosen.starts[groups], shares[self._owners[groups]]
        return float(shares @ chosen.totals), usage(self._tasks, grid.times, len(self.peaks), *placed)

    def evidence(self, grid: PriceGrid) -> RigidPrices:
        part, tick = self.instance, self._tick(grid)
        worths = (self.supply(grid.times) * grid.prices).sum(axis=1)
        is_priced, highest = worths > _LEAST_WORTH * worths.sum(), max(self.peaks.values())
        # A price is rounded to a millionth of what makes holding the peak cost the least weight.
        unit = power_of_ten(Exact(self.jobs.weights.min()) * part.weight_unit / highest / 10**6)
        units = np.array([[to_float(unit * peak / part.weight_unit)] for peak in self.peaks.values()])
        step = to_float(tick / part.time_unit)
        ticks, prices = rounded_grid(PriceGrid(grid.times, grid.prices * is_priced[:, None] / units), step, 1)
        counts, cuts = self._cuts(PriceGrid(ticks * step, prices * units), step)
        origin = int(part.origin // tick)
        return RigidPrices(
            tick,
            unit,
            [origin + time for time in whole_column(ticks)],
            dict(compress(zip(self.peaks, map(whole_column, prices), strict=True), is_priced)),
            whole_column(counts),
            whole_column(cuts),
            paths=self._witnesses,
        )

    def _tick(self, grid: PriceGrid) -> Exact:
        """Short enough for the grid and the cuts. If it divides the grain, no length is rounded."""
        unit = self.instance.time_unit
        shortest = Exact(max(grid.times[-1], self.deadlines.max())) * unit / _MOST_TICKS
        wanted = max(Exact(self.jobs.alone.mean()) * unit / 10**5, 100 * shortest)
        if self._grain <= shortest:
            return power_of_ten(100 * shortest)
        return self._grain * min(Exact(1), power_of_ten(wanted / self._grain))

    def _cuts(self, grid: PriceGrid, tick: float) -> tuple[Integers, Floats]:
        """For each job their number, and all of them in whole ticks."""
        tasks, prices, kernel = self._tasks, _prices(grid), self.instance.kernel
        job_count, chosen = len(tasks.weights), self._chosen
        # Each cut costs the checker all the job's groups.
        loss = min(0.01, max(1e-3, 3e-6 * (len(tasks.counts) - job_count)))
        kernel(kernels.solve_jobs)(tasks, prices, np.ones(job_count), loss, chosen)
        guesses, cuts = chosen.flow_times.copy(), kernels.Cuts(np.ones(job_count, np.int64), np.zeros(0))
        while len(cuts.times) < cuts.counts.sum():
            chosen.flow_times[:], cuts = guesses, cuts._replace(times=np.zeros(cuts.counts.sum()))
            kernel(kernels.write_cuts)(tasks, prices, loss, chosen, cuts)
        owners = np.repeat(np.arange(job_count), cuts.counts)
        ticks = np.floor(np.nan_to_num(cuts.times[: len(owners)] / tick, posinf=0) + 1.01)
        is_new = (np.diff(ticks, prepend=0) > 0) | (np.diff(owners, prepend=-1) > 0)
        return np.bincount(owners[is_new], minlength=job_count), ticks[is_new]


def _prices(grid: PriceGrid) -> kernels.Prices:
    rates, paid = np.zeros((2, len(grid.times), len(grid.prices)))
    rates[:-1] = grid.prices.T
    np.cumsum(rates[:-1] * np.diff(grid.times)[:, None], axis=0, out=paid[1:])
    return kernels.Prices(np.append(grid.times, math.inf), rates, paid)
