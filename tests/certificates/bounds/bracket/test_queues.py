import random
from itertools import accumulate

import numpy as np
import pytest

from bagtasks import Instance, Job
from bagtasks.model.float_instance import float_instance
from bagtasks.model.numbers import Exact
from bagtasks.scheduling.one_machine import srpt_completions
from certificates import optimum
from certificates.bounds.prices.backlog import pooled_prices
from certificates.document.evidence import Floor
from certificates.document.proving import settled


def queue(seed, jobs, machines, load, weights=(1,), most_tasks=1):
    draw, speed = random.Random(seed), sum(speed * count for speed, count in machines)
    rate = load * speed / (50.5 * (most_tasks + 1) / 2)
    releases = accumulate(round(draw.expovariate(rate)) for _ in range(jobs))
    sizes = ([draw.randint(1, 100) for _ in range(draw.randint(1, most_tasks))] for _ in range(jobs))
    return Instance(
        machines, [Job(own, draw.choice(weights), r) for own, r in zip(sizes, releases, strict=True)]
    )


def floor_of(instance, name):
    return float(settled(instance, Floor(name))[1] - instance.weighted_releases)


@pytest.mark.parametrize("seed", range(5))
def test_srpt_in_floats_has_the_flow_time_that_the_checker_proves_least(seed):
    instance = queue(seed, 60, [(3, 1), (1, 2)], load=0.9, most_tasks=3)
    floats = float_instance(instance)
    flow_time = (srpt_completions(floats) - floats.jobs.releases).sum() * float(floats.time_unit)
    assert flow_time == pytest.approx(floor_of(instance, "shortest-first"), rel=1e-6)


@pytest.mark.parametrize("seed", range(5))
def test_the_pooled_prices_are_an_optimal_dual_of_the_mean_busy_time_lp(seed):
    """Each job buys all its work at the one moment at which delay and price are least."""
    instance = queue(seed, 60, [(1, 1)], load=0.9, weights=(1, 2, 7))
    floats = float_instance(instance)
    prices, jobs = pooled_prices(floats), floats.jobs
    edges = np.unique(prices.times.round(9))
    middles, means = (edges[1:] + edges[:-1]) / 2, prices.means(edges)
    totals = [
        (weight * (middles + length / 2 - release) + length * means)[middles > release].min()
        for weight, release, length in zip(jobs.weights, jobs.releases, jobs.alone, strict=True)
    ]
    bound = (sum(totals) - prices.integrals[-1]) * float(floats.cost_unit)
    assert bound == pytest.approx(floor_of(instance, "densest-first"), rel=1e-5)


@pytest.mark.parametrize("weights", [(1,), (1, 2, 7)])
def test_a_deep_queue_is_bracketed_tightly(weights):
    instance = queue(3, 150, [(4, 2), (2, 4), (1, 8)], load=1.05, weights=weights, most_tasks=10)
    found, releases = optimum(instance, workers=1), instance.weighted_releases
    assert found.upper_bound - releases <= Exact(107, 100) * (found.lower_bound - releases)
