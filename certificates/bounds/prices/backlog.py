"""What a backlog adds to prices.

In a queue, taking a moment from one job delays every job that it then runs into, so the price of time can be
many times the weight that waits. The ascent moves each price by the demand near it, and would take thousands
of iterations to learn that. On one machine the prices are known: they are the LP dual of preemptive WSPT.
"""

from typing import NamedTuple

import numpy as np

from bagtasks.model.float_instance import FloatInstance, Floats
from bagtasks.scheduling.one_machine import pooled_lengths, pooled_runs


class PooledPrices(NamedTuple):
    """The price of one machine with the speed of all, as its integral up to each of some times."""

    times: Floats
    integrals: Floats

    def means(self, times: Floats) -> Floats:
        """For each step between these times."""
        means: Floats = np.diff(np.interp(times, self.times, self.integrals)) / np.diff(times)
        return means


def pooled_prices(instance: FloatInstance) -> PooledPrices:
    """A job is indifferent among the times at which it runs, so there the price falls at its density.

    When a job completes, the price is that of the next job that waits, or 0.
    """
    densities = (instance.jobs.weights / pooled_lengths(instance)).tolist()
    runs, releases = pooled_runs(instance, by_remaining=False), instance.jobs.releases.tolist()
    last_prices: dict[int, tuple[float, float]] = {}
    price, next_release, bills = 0.0, 0.0, []
    for job, start, end in reversed(runs):
        completion, last = last_prices.setdefault(job, (end, price if next_release < end else 0.0))
        price, next_release = last + densities[job] * (completion - start), releases[job]
        bills += [(price - densities[job] * (end - start) / 2) * (end - start), 0.0]
    return PooledPrices(np.array(runs)[:, 1:].ravel(), np.cumsum(bills[::-1]))
