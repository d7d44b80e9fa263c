"""The grid of times that prices step on: where it starts, and how it is made finer."""

from array import array
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bagtasks.model.float_instance import Floats, Integers, JobArrays

TAIL = 1.25
"""Prices may be needed for this many times a job's flow time in a good schedule."""
_MOST_CUTS = 4


class PriceGrid(NamedTuple):
    """Prices as steps over `times`, which start at 0. They are 0 after the last time."""

    times: Floats
    prices: Floats
    """[row, step]."""


def busy_spans(releases: Floats, ends: Floats) -> tuple[Floats, Floats]:
    """The starts and ends of the stretches of time in which some job is released and has not ended."""
    order = np.argsort(releases, kind="stable")
    starts, reach = releases[order], np.maximum.accumulate(ends[order])
    is_last = np.append(starts[1:] > reach[:-1], True)
    return starts[np.roll(is_last, 1)], reach[is_last]


def first_grid(jobs: JobArrays, capacities: Floats, flow_times: Floats, steps: int) -> PriceGrid:
    """About so many steps, on which all machines together cost the weight that waits in a schedule.

    The flow times are those of that schedule. The longest idle stretches get a step each.
    """
    releases = jobs.releases
    events = np.union1d(releases, releases + flow_times)
    chosen = events[np.linspace(0, len(events) - 1, steps // 2).round().astype(int)]
    starts, ends = busy_spans(releases, releases + TAIL * flow_times)
    busy = np.append(0, np.cumsum(ends - starts))
    even = np.linspace(0, busy[-1], steps // 2, endpoint=False)
    spans = np.searchsorted(busy, even, side="right") - 1
    gaps = starts[1:] - ends[:-1]
    idle = np.flatnonzero(gaps > busy[-1] / steps)
    idle = idle[np.argsort(-gaps[idle], kind="stable")[: 2 * steps]]
    edges = [chosen, starts[spans] + (even - busy[spans]), ends[idle], starts[idle + 1], ends[-1:]]
    times = _distinct(np.concatenate(edges))
    price = waiting_weights(jobs, flow_times, times) / capacities.sum()
    return PriceGrid(times, np.tile(price, (len(capacities), 1)))


def waiting_weights(jobs: JobArrays, flow_times: Floats, times: Floats) -> Floats:
    """For each step, the mean weight that is alive in a schedule with these flow times. It is never 0."""
    weights, releases = jobs.weights, jobs.releases
    events, places = np.unique(np.concatenate([releases, releases + flow_times]), return_inverse=True)
    waiting = np.cumsum(np.bincount(places, np.concatenate([weights, -weights])))[:-1]
    waiting[waiting < weights.min() / 2] = 0  # rounding must not put a price on a long idle stretch
    waited = np.diff(np.interp(times, events, np.append(0, np.cumsum(waiting * np.diff(events)))))
    least = np.minimum(weights.min() * np.diff(times), waited.mean()) / 100
    means: Floats = np.maximum(waited, least) / np.diff(times)
    return means


def finer_grid(jobs: JobArrays, capacities: Floats, grid: PriceGrid, steps: int) -> PriceGrid:
    """About so many steps. A step loses about its length times the change of price at its ends.

    Prices leap at releases, so those join the grid once it can afford them.
    """
    times, prices = grid
    releases = np.unique(jobs.releases)
    releases = releases if 3 * len(releases) <= steps else releases[:0]
    jumps = capacities @ np.abs(np.diff(prices, prepend=prices[:, :1], append=0))
    needs = np.sqrt(np.diff(times) * np.minimum(jumps[1:] + jumps[:-1], 2 * capacities @ prices))
    wanted = steps - len(np.setdiff1d(releases, times))
    parts = np.clip(np.round(np.nan_to_num(needs / needs.sum()) * wanted), 1, _MOST_CUTS).astype(int)
    cuts = np.interp(np.arange(parts.sum() + 1), np.append(0, np.cumsum(parts)), times)
    finer = _distinct(np.concatenate([cuts, releases[releases < times[-1]]]))
    old, new = ((edges[1:] + edges[:-1]) / 2 for edges in (times, finer))
    before = prices[:, np.searchsorted(times, finer[:-1], side="right") - 1]
    return PriceGrid(finer, np.clip([np.interp(new, old, row) for row in prices], before / 2, 2 * before))


def rounded_grid(grid: PriceGrid, tick: float, unit: float) -> PriceGrid:
    """The grid in whole ticks and units, without the steps that are then empty or repeat the one before."""
    ticks, firsts = np.unique(np.round(grid.times / tick)[::-1], return_index=True)
    prices = np.round(grid.prices[:, len(grid.times) - 1 - firsts[:-1]] / unit)
    changes = np.append(np.diff(prices, prepend=-1).any(axis=0), True)
    return PriceGrid(ticks[changes], prices[:, changes[:-1]])


def whole_column(values: Floats | Integers) -> Sequence[int]:
    """Whole numbers as evidence holds them."""
    if len(values) and np.abs(values).max() >= 2**62:
        return tuple(map(int, values.tolist()))
    return array("q", values.astype(np.int64).tobytes())


def _distinct(times: Floats) -> Floats:
    """Sorted, without the times that only rounding sets apart."""
    times = np.unique(times)
    return np.compress(np.append(True, np.diff(times) > 1e-14 * times[1:]), times)
