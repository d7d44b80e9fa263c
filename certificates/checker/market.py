"""What a job must pay, at least, to get its work done by a deadline. All numbers are integers.

The machines are cut into layers: layer i is the speed σ_i − σ_(i+1) that each of the M_i fastest
machines has. Work from a layer has a price that changes with time.

Take any price level λ. If layer i costs at most λ for a time Q_i, then the job's k largest tasks
get at most Σ_i min(k, M_i)·(σ_i − σ_(i+1))·Q_i of their work at λ or less, and the rest costs more.
A payment is the integral, over λ, of the work that costs more than λ. So every choice of a k for
each λ, a *plan*, gives an under-estimate. `payment` must be right; `plan` need only be good.
"""

from bisect import bisect_left, bisect_right
from itertools import accumulate
from typing import NamedTuple

Moment = tuple[int, int]
"""A step, and the time since it started."""

Plan = list[tuple[int, int]]
"""Pairs (λ, g), λ rising: from the λ before, or from 0, up to this one, k takes in the first g groups."""


class Tariff:
    """A price for each step, with tables of the time and the bill at each level and below."""

    def __init__(self, times: list[int], prices: tuple[int, ...]) -> None:
        self.prices, self.levels = prices, sorted(set(prices))
        # Entry [s][n] covers the steps before s that have one of the n lowest prices.
        self.lengths = [[0] * (len(self.levels) + 1)]
        self.bills = [[0] * (len(self.levels) + 1)]
        for start, end, price in zip(times, times[1:], prices, strict=False):
            cut = bisect_right(self.levels, price)
            for table, amount in ((self.lengths, end - start), (self.bills, (end - start) * price)):
                table.append(table[-1][:cut] + [before + amount for before in table[-1][cut:]])

    def saving(self, level: int, moment: Moment) -> int:
        """The integral of max(0, level − price) from time 0 to the moment."""
        (step, since), n = moment, bisect_right(self.levels, level)
        return level * self.lengths[step][n] - self.bills[step][n] + since * max(0, level - self.prices[step])

    def cheap_time(self, level: int, start: Moment, end: Moment) -> int:
        n = bisect_right(self.levels, level)
        time = self.lengths[end[0]][n] - self.lengths[start[0]][n]
        return time + end[1] * (self.prices[end[0]] <= level) - start[1] * (self.prices[start[0]] <= level)


class Layer(NamedTuple):
    machine_count: int
    speed: int
    tariff: int


class Buyer:
    """One job in the market. Its groups are as in `Job`."""

    def __init__(
        self, tariffs: list[Tariff], layers: list[Layer], sizes: list[int], ranks: list[int], release: Moment
    ) -> None:
        self.tariffs, self.layers, self.ranks, self.release = tariffs, layers, ranks, release
        groups = zip(sizes, ranks, ranks[1:], strict=False)
        self.works = list(accumulate((size * (b - a) for size, a, b in groups), initial=0))
        self.minus_sizes = [-size for size in sizes]
        self.crowded = [layer for layer in layers if layer.machine_count < ranks[-1]]
        self.task_speeds = [0] * len(tariffs)
        for _, speed, tariff in layers:
            self.task_speeds[tariff] += speed

    def payment(self, plan: Plan, deadline: Moment) -> int:
        """A lower bound on the payment. Within one step it is linear in the deadline."""
        total, previous_level, previous_savings = 0, 0, [0] * len(self.tariffs)
        for level, groups in plan:
            savings = [t.saving(level, deadline) - t.saving(level, self.release) for t in self.tariffs]
            total += self.works[groups] * (level - previous_level)
            for count, speed, tariff in self.layers:
                total -= min(self.ranks[groups], count) * speed * (savings[tariff] - previous_savings[tariff])
            previous_level, previous_savings = level, savings
        return total

    def plan(self, levels: list[int], deadline: Moment, tolerance: int) -> Plan:
        """The best g falls as λ rises: bisect `levels`, from 0 up, until little is left to gain."""
        plan: Plan = []
        low, low_groups = 0, self._best(levels[0], deadline)[0]
        highs = [(len(levels) - 1, *self._best(levels[-1], deadline))]
        while highs and low_groups:
            high, high_groups, shortfall, cheap = highs[-1]
            if high - low > 1 and high_groups != low_groups:
                regret = shortfall - self.works[low_groups]
                for count, speed, tariff in self.layers:
                    regret += min(self.ranks[low_groups], count) * speed * cheap[tariff]
                if regret * (levels[high] - levels[low]) > tolerance:
                    middle = (low + high) // 2
                    highs.append((middle, *self._best(levels[middle], deadline)))
                    continue
            if plan and plan[-1][1] == low_groups:
                plan.pop()
            plan.append((levels[high], low_groups))
            low, low_groups = highs.pop()[:2]
        return plan

    def _best(self, level: int, deadline: Moment) -> tuple[int, int, list[int]]:
        """The g that leaves most work above the level, that work, and each tariff's cheap time."""
        cheap = [tariff.cheap_time(level, self.release, deadline) for tariff in self.tariffs]
        per_task, shared = sum(map(int.__mul__, cheap, self.task_speeds)), 0
        groups = bisect_left(self.minus_sizes, -per_task)
        best = self.works[groups] - per_task * self.ranks[groups], groups
        for count, speed, tariff in self.crowded:
            per_task -= speed * cheap[tariff]
            shared += count * speed * cheap[tariff]
            groups = bisect_left(self.minus_sizes, -per_task)
            best = max(best, (self.works[groups] - per_task * self.ranks[groups] - shared, groups))
        return best[1], best[0], cheap
