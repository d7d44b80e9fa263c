"""The cheapest starts of jobs of equal tasks, in numpy. On a small instance it needs no compiling.

A job's total is linear between the starts at which its start or its end meets the grid, so those are tried.
"""

import math

import numpy as np

from bagtasks.model.float_instance import Floats, Integers
from certificates.bounds.prices.rigid.kernels import Choices, Prices
from certificates.bounds.prices.rigid.tasks import RigidTasks


class Windows:
    """The ranges of starts at which a job fits in one mode, job after job. Each job is one group."""

    def __init__(self, tasks: RigidTasks) -> None:
        found = []
        for job, mode in np.argwhere(tasks.lengths < math.inf).tolist():
            needs, opens = tasks.needs[job, mode], tasks.releases[job]
            for gap in range(tasks.first_gaps[needs], tasks.first_gaps[needs + 1]):
                if opens <= (closes := tasks.gap_starts[gap] - tasks.lengths[job, mode]) and opens < math.inf:
                    found.append((job, mode, opens, closes))
                opens = max(opens, tasks.gap_ends[gap])
        jobs, modes, self._opens, self._closes = np.array(found).reshape(-1, 4).T
        self._jobs, self._modes = chosen = jobs.astype(np.int64), modes.astype(np.int64)
        self._lengths, needs = tasks.lengths[chosen], tasks.needs[chosen]
        self._weights, self._releases = tasks.weights[self._jobs], tasks.releases[self._jobs]
        self._held = np.zeros((tasks.rows.max(initial=0) + 1, len(found)))
        """[row, window]."""
        amounts = tasks.amounts[needs] * tasks.counts[self._jobs, None]
        np.add.at(self._held, (tasks.rows[needs], np.arange(len(found))[:, None]), amounts)

    def solve(self, prices: Prices, out: Choices) -> None:
        """As `kernels.solve_jobs`, for all jobs. The last choices bound how late a better start can be."""
        times, windows = prices.times[:-1], np.arange(len(self._jobs))
        guesses = np.clip(out.starts[self._jobs], self._opens, self._closes)
        out.totals[:] = math.inf
        np.minimum.at(out.totals, self._jobs, self._totals(prices, windows, guesses))
        latest = self._releases + out.totals[self._jobs] / self._weights - self._lengths
        closes = np.maximum(self._opens, np.minimum(self._closes, latest))
        # Each window has two runs of candidates: those that start on the grid, and those that end on it.
        windows, shifts = windows.repeat(2), np.outer(self._lengths, [0, 1]).ravel()
        firsts = np.searchsorted(times, self._opens[windows] + shifts, side="right") - 1
        counts = np.searchsorted(times, closes[windows] + shifts) + 1 - firsts
        places = np.arange(counts.sum()) + (firsts + counts - counts.cumsum()).repeat(counts)
        windows = windows.repeat(counts)
        starts = np.clip(prices.times[places] - shifts.repeat(counts), self._opens[windows], closes[windows])
        totals, owners = self._totals(prices, windows, starts), self._jobs[windows]
        jobs, edges = np.unique(self._jobs, return_index=True)
        out.totals[jobs] = np.minimum.reduceat(totals, np.searchsorted(windows, edges))
        cheapest = np.flatnonzero(totals <= out.totals[owners])[::-1]
        jobs, windows, starts = owners[cheapest], windows[cheapest], starts[cheapest]
        out.starts[jobs], out.modes[jobs] = starts, self._modes[windows]
        out.flow_times[jobs] = starts + self._lengths[windows] - self._releases[windows]

    def _totals(self, prices: Prices, windows: Integers, starts: Floats) -> Floats:
        times, ends = prices.times[:-1], starts + self._lengths[windows]
        totals: Floats = self._weights[windows] * (ends - self._releases[windows])
        for held, paid in zip(self._held, prices.paid.T, strict=False):
            totals += held[windows] * (np.interp(ends, times, paid) - np.interp(starts, times, paid))
        return totals
