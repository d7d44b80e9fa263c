"""Subgradient ascent on the Lagrangian bound: raise prices where demand exceeds supply."""

from collections.abc import Iterator

import numpy as np

from bagtasks.model.float_instance import Floats
from certificates.bounds.prices.grid import PriceGrid, finer_grid
from certificates.bounds.prices.phases import Phase
from certificates.bounds.prices.subproblem import Subproblem

_AVERAGED_SHARE = 0.4
_GOLDEN = (5**0.5 - 1) / 2
_LOOSE, _DAMPING = 0.06, 0.6
_MOMENTUM, _MEMORY = 0.7, 0.98
_PULLS = {0: 0.7, 2: 0.4, 8: 0.25}
"""How strongly a price follows the excess demand within so many steps of its own.

Demand jumps to any step that is a little cheaper than its neighbours, so one step alone is a noisy signal.
"""


class Ascent:
    """Holds the best prices so far, and the bound on weighted flow time that they give in floats."""

    def __init__(self, subproblem: Subproblem, flow_times: Floats) -> None:
        """The flow times are those of any good schedule. They place the first grid and prices."""
        jobs = subproblem.jobs
        self.subproblem, self.flow_times = subproblem, np.maximum(flow_times, jobs.alone)
        self._grid: PriceGrid | None = None
        self.best = PriceGrid(np.array([0, self.flow_times.max()]), np.zeros((len(subproblem.capacities), 1)))
        self.bound = subproblem.unpriced_total()
        self._cost = float(jobs.weights @ self.flow_times)
        self._tolerance: float | None = None
        subproblem.deadlines = jobs.releases + self.flow_times

    def iterate(self, phase: Phase) -> Iterator[None]:
        """Adam on the logarithms of the prices, yielding after each iteration. Call `settle` afterwards.

        The prices that it leaves are the mean of its last iterates, wherever it is stopped.
        """
        subproblem = self.subproblem
        jobs, capacities = subproblem.jobs, subproblem.capacities
        if self._grid is None:
            times, prices = subproblem.first_grid(self.flow_times, phase.steps)
            self._grid = PriceGrid(times, prices * subproblem.backlog(self.flow_times, times))
        elif phase.steps > len(self._grid.times):
            self._grid = finer_grid(jobs, capacities, self._grid, phase.steps)
        times, prices = self._grid
        supply, chances = subproblem.supply(times), _chances(subproblem.loads, phase.sample)
        least = np.minimum(prices, 1e-4 * np.mean(supply * prices) / supply)
        turns = np.append(0, np.cumsum(chances))
        momentum = variance = summed = np.zeros_like(prices)
        # A ripple in the prices costs about its own share of the bound, so a tight bound gets short strides.
        caution = min(1.0, max(0.15, (self._cost / self.bound - 1) / _LOOSE))
        strides = caution * np.geomspace(phase.first_stride, phase.last_stride, phase.iterations)
        # So does a backlog, where jobs choose by small differences between high prices.
        damping = subproblem.backlog(self.flow_times, times) ** -_DAMPING
        pulls = np.array(list(_PULLS.values()))[:, None, None] * damping
        first_averaged = int((1 - _AVERAGED_SHARE) * phase.iterations)
        for done, stride in enumerate(strides, 1):
            # Each iteration solves a sample of the small jobs, and scales up their demand.
            shares = np.diff(np.floor(turns + done * _GOLDEN)) / chances
            demand = subproblem.solve(PriceGrid(times, prices), stride / 10 / caution**0.5, shares)[1]
            excess = _excesses(prices * np.nan_to_num(demand), prices * supply)
            momentum = _MOMENTUM * momentum + (1 - _MOMENTUM) * excess
            variance = _MEMORY * variance + (1 - _MEMORY) * excess**2
            move = stride * (pulls * momentum / (np.sqrt(variance / (1 - _MEMORY**done)) + 1e-9)).sum(axis=0)
            prices = np.maximum(prices * np.exp(move), least)
            summed = summed + prices if done > first_averaged + 1 else prices
            self._grid = PriceGrid(times, summed / max(1, done - first_averaged))
            self._tolerance = stride / 20 / caution
            yield

    def settle(self) -> None:
        """Solve every job at the latest prices, and keep those if they give the best bound so far."""
        if self._grid is None or self._tolerance is None:
            return
        subproblem = self.subproblem
        total = subproblem.provable_total(self._grid, self._tolerance)
        if (bound := total - subproblem.worth(self._grid)) > self.bound:
            self.bound, self.best = bound, self._grid
        self._tolerance = None


def _excesses(spent: Floats, offered: Floats) -> Floats:
    """[reach, row, step]: demand over supply, less 1, by worth and within so many steps of each step."""
    steps = spent.shape[1]
    sums = np.zeros((2, len(spent), steps + 1))
    np.cumsum([spent, offered], axis=2, out=sums[:, :, 1:])
    places, ratios = np.arange(steps), [spent / offered]
    for reach in filter(None, _PULLS):
        near = sums[:, :, np.minimum(places + reach + 1, steps)] - sums[:, :, np.maximum(places - reach, 0)]
        ratios.append(near[0] / near[1])
    return np.fmax(np.fmin(ratios, 1e9), 0) - 1


def _chances(loads: Floats, sample: int) -> Floats:
    """How often each job is solved: a large one always, the others by their size, `sample` in all."""
    if sample >= len(loads):
        return np.ones(len(loads))
    sizes = np.maximum(loads / loads.max(), 1e-12) ** 0.75
    rising = np.sort(sizes)
    below, above = np.cumsum(rising), np.arange(len(sizes))[::-1]
    last = np.flatnonzero(below / rising + above >= sample)[-1]
    chances: Floats = np.minimum(1, sizes * (sample - above[last]) / below[last])
    return chances
