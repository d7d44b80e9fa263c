"""A job of equal tasks on machine types, solved with numpy, so that a small instance needs no compiling.

In each step the job's payment is convex in its total speed. So it buys the cheapest segments of all the steps
before its deadline, and many deadlines can be tried at once.
"""

from typing import NamedTuple

import numpy as np

from bagtasks.model.float_instance import Floats, Integers, JobArrays

_EVEN = np.linspace(0, 1, 32)


class Choice(NamedTuple):
    total: float
    deadline: float
    value: float
    """The price of the last unit of work that it buys."""
    demand: Floats
    """[type, step]: machine time."""


class _Segments(NamedTuple):
    """Ways to go faster in one step, cheapest first."""

    steps: Integers
    values: Floats
    """The price of a unit of work."""
    speeds: Floats
    machines: Floats
    """[segment, type]: the change in the machines that the job holds."""


def choose(
    jobs: JobArrays, job: int, guess: float, speeds: Floats, counts: Floats, times: Floats, prices: Floats
) -> Choice:
    """`times` end with infinity, and the last row of `prices[step, type]` is free."""
    weight, release, closing = jobs.weights[job], jobs.releases[job], jobs.starts[job + 1] - 1
    work, earliest = jobs.works[closing], release + jobs.alone[job]
    opening = int(np.searchsorted(times, release, side="right")) - 1
    segments = _segments(speeds, counts, jobs.ranks[closing], prices[opening:])
    steps = segments.steps + opening
    starts, ends = np.maximum(times[steps], release), times[steps + 1]

    def solved(deadlines: Floats) -> tuple[Floats, Floats]:
        """The totals, and the work [deadline, segment] that is bought."""
        offered = np.maximum(np.minimum(deadlines[:, None], ends) - starts, 0) * segments.speeds
        bought = np.diff(np.minimum(offered.cumsum(axis=1), work), prepend=0)
        return weight * (deadlines - release) + bought @ segments.values, bought

    latest = max(earliest, release + solved(np.array([max(guess, earliest)]))[0][0] / weight)
    marks = np.append(times, (times[:-1] + times[1:]) / 2)
    inside = marks[(marks > earliest) & (marks < latest)]
    deadlines = np.union1d(inside, earliest + (latest - earliest) * _EVEN)
    best = int(solved(deadlines)[0].argmin())
    low, high = deadlines[max(best - 1, 0)], deadlines[min(best + 1, len(deadlines) - 1)]
    deadlines = np.append(deadlines[best], low + (high - low) * _EVEN)
    totals, bought = solved(deadlines)
    best, demand = int(totals.argmin()), np.zeros(prices.shape)
    np.add.at(demand, steps, segments.machines * (bought[best] / segments.speeds)[:, None])
    value = segments.values[bought[best] > 0].max(initial=0)
    return Choice(totals[best], deadlines[best], value, np.maximum(demand.T, 0))


def _segments(speeds: Floats, counts: Floats, tasks: float, prices: Floats) -> _Segments:
    """At a value y, the tasks take the machines with the largest y·speed − price, if that is positive.

    That choice changes only where two types tie, or one ties with staying idle.
    """
    all_speeds, all_prices = np.append(speeds, 0), np.column_stack([prices, np.zeros(len(prices))])
    fast, slow = np.nonzero(all_speeds[:, None] > all_speeds)
    ties = (all_prices[:, fast] - all_prices[:, slow]) / (all_speeds[fast] - all_speeds[slow])
    ties = np.sort(np.maximum(ties, 0))
    between = np.column_stack([(ties[:, :-1] + ties[:, 1:]) / 2, 2 * ties[:, -1] + 1])
    gains = between[:, :, None] * speeds - prices[:, None, :]
    order = np.argsort(-gains, kind="stable")
    held = np.empty(gains.shape)
    np.put_along_axis(held, order, np.diff(np.minimum(counts[order].cumsum(axis=2), tasks), prepend=0), 2)
    machines = np.diff(held * (gains > 0), axis=1, prepend=0)
    added = machines @ speeds
    steps, places = np.nonzero(added > 0)
    cheapest = np.argsort(ties[steps, places], kind="stable")
    chosen = steps[cheapest], places[cheapest]
    return _Segments(chosen[0], ties[chosen], added[chosen], machines[chosen])
