"""Prices prove OPT ≥ Σ_j min_C (w_j·C + what job j must pay to end by C) − the price of all machine time.

Everything is counted in integers. Releases, earliest completions and sizes are rounded down, which
can only lower the bound.
"""

import heapq
from bisect import bisect_right
from fractions import Fraction
from typing import Any

from .market import Buyer, Layer, Moment, Plan, Tariff
from .problem import Job, Problem
from .reading import Invalid, common_denominator, enforce, fields, items, number, scaled

FINEST_TOLERANCE = Fraction(1, 10**9)
TICKS_PER_TASK = 10**9


def bound(problem: Problem, evidence: Any) -> Fraction:
    fields(evidence, "prices", ["times", "layers", "tolerance"])
    times = [number(time, "prices.times") for time in items(evidence["times"], "prices.times")]
    if times[:1] != [0] or any(start >= end for start, end in zip(times, times[1:], strict=False)):
        raise Invalid("prices.times: the times must start at 0 and rise")
    rows = [
        [number(price, "prices.layers") for price in items(row, "prices.layers", len(times) - 1)]
        for row in items(evidence["layers"], "prices.layers", len(problem.speeds))
    ]
    if any(price < 0 for row in rows for price in row):
        raise Invalid("prices.layers: a price is negative")
    tolerance = max(number(evidence["tolerance"], "prices.tolerance"), FINEST_TOLERANCE)
    alone = [problem.alone(job) for job in problem.busy_jobs]
    per_task = (time / job.ranks[-1] for job, time in zip(problem.busy_jobs, alone, strict=True))
    market = _Market(problem, times, rows, min(per_task, default=Fraction(1)))
    spent = sum(
        market.least(job, time, tolerance) for job, time in zip(problem.busy_jobs, alone, strict=True)
    )
    return Fraction(spent - market.worth, market.tick * market.pace * market.coin) + problem.empty_job_cost


class _Market:
    """Times count in 1/tick, speeds in 1/pace, prices in 1/coin, and money in the product of the three."""

    def __init__(
        self, problem: Problem, times: list[Fraction], rows: list[list[Fraction]], shortest: Fraction
    ) -> None:
        self.tick = common_denominator(times) * 10 ** _digits(TICKS_PER_TASK / shortest)
        self.pace = common_denominator(problem.speeds)
        self.coin = common_denominator([price for row in rows for price in row])
        self.times = [scaled(time, self.tick) for time in times]
        speeds = [*(scaled(speed, self.pace) for speed in problem.speeds), 0]
        distinct: dict[tuple[int, ...], int] = {}
        self.layers, self.worth = [], 0
        for index, (row, count) in enumerate(zip(rows, problem.class_ends, strict=True)):
            prices = (
                *(scaled(price, self.coin) for price in row),
                0,
            )  # the last step has no end, and is free
            layer = Layer(
                count, speeds[index] - speeds[index + 1], distinct.setdefault(prices, len(distinct))
            )
            self.layers.append(layer)
            steps = zip(self.times, self.times[1:], prices, strict=False)
            self.worth += count * layer.speed * sum((end - start) * price for start, end, price in steps)
        entry_bytes = 80 + (self.times[-1] ** 2 * max(map(max, distinct))).bit_length() // 8
        entries = len(times) * sum(len(set(prices)) for prices in distinct)
        enforce("checker_bytes", entries * entry_bytes, "the bytes of the price tables")
        self.tariffs = [Tariff(self.times, prices) for prices in distinct]

    def moment(self, time: int) -> Moment:
        step = bisect_right(self.times, time) - 1
        return step, time - self.times[step]

    def least(self, job: Job, alone: Fraction, tolerance: Fraction) -> int:
        """A lower bound on w·C + payment over all real C ≥ r + alone, by branch and bound."""
        release, earliest = scaled(job.release, self.tick), scaled(job.release + alone, self.tick)
        sizes = [scaled(size, self.tick * self.pace) for size in job.sizes]
        buyer = Buyer(self.tariffs, self.layers, sizes, job.ranks, self.moment(release))
        weight, per = job.weight.numerator * self.pace * self.coin, job.weight.denominator
        plans: dict[int, tuple[Plan, int]] = {}

        def levels_until(time: int) -> list[int]:
            steps = slice(buyer.release[0], self.moment(time)[0] + 1)
            return sorted({0}.union(*(tariff.prices[steps] for tariff in self.tariffs)))

        def slack(time: int) -> int:
            return scaled(tolerance, weight * (time - release)) // per

        def total(plan: Plan, time: int) -> int:
            return weight * time // per + buyer.payment(plan, self.moment(time))

        def visit(time: int) -> int:
            plan = buyer.plan(levels, self.moment(time), slack(time))
            plans[time] = plan, total(plan, time)
            return plans[time][1]

        def node(a: int, b: int) -> tuple[int, int, int, int]:
            """A lower bound over [a, b], a and b, and where to split it."""
            (plan_a, at_a), (plan_b, at_b) = plans[a], plans[b]
            first, last = self.moment(a)[0], self.moment(b - 1)[0]
            if first < last:  # a later deadline never costs more
                return at_b - weight * b // per + weight * a // per, a, b, self.times[(first + last + 1) // 2]
            # Each plan gives a line below the truth; so does the mixture of the two that is level.
            fall, rise = at_a - total(plan_a, b), at_b - total(plan_b, a)
            if fall <= 0 or rise <= 0:
                return max(at_a - max(fall, 0), at_b - max(rise, 0)), a, b, (a + b) // 2
            crossing = a + (b - a) * (at_a - at_b + rise) // (fall + rise)
            return (
                (rise * at_a + fall * (at_b - rise)) // (fall + rise),
                a,
                b,
                min(max(crossing, a + 1), b - 1),
            )

        levels = levels_until(earliest)
        best = visit(earliest)
        latest = max(earliest, best * per // weight) + 1  # from here on, w·C alone is more than `best`
        levels = levels_until(latest)
        visit(latest)
        nodes = [node(earliest, latest)]
        while True:
            least, a, b, middle = heapq.heappop(nodes)
            if least >= best - slack(a) or b - a == 1:
                return min(least, best)
            best = min(best, visit(middle))
            heapq.heappush(nodes, node(a, middle))
            heapq.heappush(nodes, node(middle, b))


def _digits(value: Fraction) -> int:
    """At least the number of decimal digits of the value's whole part."""
    return int(value).bit_length() // 3 + 1
