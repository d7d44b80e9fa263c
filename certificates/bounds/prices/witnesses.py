"""Turning prices in floats into evidence: whole numbers, with witnesses for each job's term."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from bagtasks.model.float_instance import FloatInstance, Floats
from bagtasks.model.numbers import Exact, to_float
from certificates.bounds.prices.grid import PriceGrid, rounded_grid, whole_column
from certificates.bounds.prices.pieces import Pieces
from certificates.bounds.prices.subproblem import PreemptiveSubproblem
from certificates.document.evidence import WitnessedPrices

_MOST_TICKS = 2.0**50
_MOST_EXACT_JOBS = 3
_LENGTH_PER_ENTRY = 40
"""A first guess at the length of the witnesses' columns. If it is too short, they are written again."""


def witness_loss(instance: FloatInstance) -> float:
    """The share of the weighted flow time that witnesses may lose, so as to have fewer pieces."""
    if not instance.is_large and not instance.is_related:  # there a piece takes long in plain Python
        return 1e-6 if instance.whole_job_count <= _MOST_EXACT_JOBS else 5e-4
    if instance.is_tiny:
        return 1e-6
    return float(min(2e-3, instance.whole_job_count**0.5 * (1.5e-5 if instance.is_related else 3e-5)))


def build_witnesses(subproblem: PreemptiveSubproblem, grid: PriceGrid, loss: float) -> WitnessedPrices:
    """The prices in whole units, with witnesses that lose about this share of the weighted flow time."""
    instance, jobs = subproblem.instance, subproblem.jobs
    flows = jobs.weights * np.maximum(subproblem.deadlines - jobs.releases, jobs.alone)
    tick_power, price_power = _unit_powers(subproblem, grid, flows, loss)
    tick, unit = 10.0**tick_power, 10.0**price_power
    grid = rounded_grid(grid, tick, unit)
    # The checker needs these two no later than they are, so they go down by more than floats can be off.
    releases, alone = (np.floor(time / tick * (1 - 1e-13)) for time in (jobs.releases, jobs.alone))
    jobs = jobs._replace(sizes=jobs.sizes / tick, works=jobs.works / tick, weights=jobs.weights / unit)
    jobs = jobs._replace(releases=releases, alone=alone)
    # A job's pieces grow with the root of its flow over its loss. These losses need the fewest in all.
    parts = np.cbrt(flows)
    losses = parts / parts.sum() * loss * flows.sum() / (tick * unit)

    floor_count = len(subproblem.class_rows) if subproblem.prices_machines else 0
    size = _LENGTH_PER_ENTRY * (len(jobs.sizes) + 100)
    while True:
        counts, band_counts, entries, used = (np.zeros(n, np.int64) for n in (len(flows), size, size, 3))
        cuts, values, floors = np.zeros(size), np.zeros(size), np.zeros((size, floor_count))
        out = Pieces(counts, cuts, band_counts, entries, values, floors, used)
        subproblem.write_pieces(grid, jobs, subproblem.deadlines / tick, losses, out)
        if used.max() <= size:
            break
        size = int(used.max())
    cut_count, piece_count, band_count = used

    price_unit, speed = instance.weight_unit * Exact(10) ** price_power, instance.speed_unit
    if subproblem.prices_machines:
        # Values share the prices' unit, but are prices over speeds: it must be fine enough for both.
        finer = Exact(10 ** max(0, 2 + speed.numerator.num_digits() - speed.denominator.num_digits()))
        price_unit, rows = price_unit / finer, tuple(_scaled(row, finer) for row in grid.prices)
        ys, phi = _scaled(values[:band_count], finer / speed), _scaled(floors[:piece_count].ravel(), finer)
    else:
        price_unit, rows = price_unit / speed, tuple(map(whole_column, grid.prices))
        ys, phi = whole_column(values[:band_count]), None
    return WitnessedPrices(
        origin=instance.origin,
        tick=instance.time_unit * Exact(10) ** tick_power,
        unit=price_unit,
        times=whole_column(grid.times),
        rows=rows,
        class_rows=whole_column(subproblem.class_rows),
        piece_counts=whole_column(counts),
        cuts=whole_column(cuts[:cut_count]),
        band_counts=whole_column(band_counts[:piece_count]),
        ranks=whole_column(subproblem.whole_ranks[entries[:band_count]]),
        values=ys,
        phi=phi,
    )


def without_failures(instance: FloatInstance, prices: WitnessedPrices) -> WitnessedPrices:
    """Drop the terms, and the pieces of each job that proves less than its time alone, as rounding can cause.

    The terms must be those that the checker proved. If there is little to gain, `prices` itself is returned.
    """
    assert prices.terms is not None
    coin, alone = prices.terms.coin / instance.cost_unit, instance.jobs.weights * instance.jobs.alone
    shortfalls = alone - np.array([to_float(coin * term) for term in prices.terms.values])
    if np.maximum(shortfalls, 0).sum() <= witness_loss(instance) * alone.sum():  # not worth another check
        return prices
    jobs = list(zip((shortfalls <= 0).tolist(), prices.piece_counts, strict=True))
    cuts = [is_kept or place < 2 for is_kept, count in jobs for place in range(count + 2)]
    pieces = [is_kept for is_kept, count in jobs for _ in range(count)]
    bands = np.repeat(pieces, prices.band_counts)
    return replace(
        prices,
        piece_counts=tuple(is_kept * count for is_kept, count in jobs),
        cuts=tuple(compress(prices.cuts, cuts)),
        band_counts=tuple(compress(prices.band_counts, pieces)),
        ranks=tuple(compress(prices.ranks, bands)),
        values=tuple(compress(prices.values, bands)),
        phi=prices.phi and tuple(compress(prices.phi, np.repeat(pieces, len(prices.class_rows)))),
        terms=None,
    )


def _unit_powers(
    subproblem: PreemptiveSubproblem, grid: PriceGrid, flows: Floats, loss: float
) -> tuple[int, int]:
    """The coarsest powers of ten for times and prices that lose far less than this share of the flows."""
    jobs, (times, prices) = subproblem.jobs, grid
    horizon = max(times[-1], (jobs.releases + jobs.alone).max())
    tick = max(loss / 20 * flows.sum() / jobs.weights.sum(), 10 * horizon / _MOST_TICKS)
    order = np.argsort(prices, axis=None)
    bills = np.cumsum((subproblem.supply(times) * prices).flat[order])
    cheap = prices.flat[order[np.searchsorted(bills, bills[-1] / 200)]] if prices.any() else 1.0
    return math.floor(math.log10(tick)), math.floor(math.log10(loss * cheap))


def _scaled(values: Floats, factor: Exact) -> Sequence[int]:
    half = Exact(1, 2)
    return [int(Exact(value) * factor + half) if math.isfinite(value) else 0 for value in values.tolist()]
