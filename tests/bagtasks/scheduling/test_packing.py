import pickle
import random
from fractions import Fraction

import numpy as np
import pytest

from bagtasks import Instance, Job
from bagtasks.errors import NotApplicableError
from bagtasks.model.float_instance import float_instance
from bagtasks.scheduling.packing.packer import Plan
from bagtasks.scheduling.packing.pooling import banded, pooled
from bagtasks.scheduling.packing.search import PackingSearch
from certificates.document.proving import checked_cost
from tests.support import small_instance, small_typed_instance


def queue(seed, jobs=60, gap=13, tasks=10, machines=((4, 2), (2, 4), (1, 8))):
    rng, release, made = random.Random(seed), 0, []
    for _ in range(jobs):
        release += Fraction(round(rng.expovariate(1 / gap) * 1000), 1000)
        made.append(
            Job([rng.randint(1, 1000) / Fraction(10) for _ in range(rng.randint(1, tasks))], 1, release)
        )
    return Instance(machines, made)


def checked_flow_time(instance, search):
    """It is also what the search believes."""
    flow_time = float(checked_cost(instance, search.schedule()) - instance.weighted_releases)
    assert flow_time == pytest.approx(search.flow_time * float(float_instance(instance).cost_unit), rel=1e-5)
    return flow_time


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("make", [small_instance, small_typed_instance])
@pytest.mark.parametrize("spread", [0, 12])
def test_polished_schedules_are_feasible_and_no_worse(seed, make, spread):
    instance = make(seed, spread=spread)
    search = PackingSearch(float_instance(instance))
    first = search.flow_time
    assert len(list(search.polish(0.2))) == search.moves
    checked_flow_time(instance, search)
    assert search.flow_time <= first


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("make", [small_instance, small_typed_instance])
def test_one_job_takes_its_time_alone(seed, make):
    instance = make(seed, jobs=1, groups=6)
    (job,) = instance.jobs
    flow_time = checked_flow_time(instance, PackingSearch(float_instance(instance)))
    assert flow_time == pytest.approx(float(job.weight * instance.alone(job)), rel=1e-6)


def test_a_billion_tasks_on_one_machine_lose_next_to_nothing():
    instance = Instance([1], [Job([(1, 10**9)]), Job([5])])
    assert checked_flow_time(instance, PackingSearch(float_instance(instance))) == pytest.approx(
        1e9, rel=0.01
    )


def test_counts_that_floats_cannot_share_out_are_refused():
    with pytest.raises(NotApplicableError, match="too many tasks or machines"):
        PackingSearch(float_instance(Instance([1], [Job([(1, 10**13)])])))


def test_polishing_lets_a_nearly_finished_job_finish():
    instance = Instance([1], [Job([10]), Job([5], release=9)])
    search = PackingSearch(float_instance(instance), Plan(np.array([1, 0]), np.array([[0.0, 1, 1]] * 2)))
    assert checked_flow_time(instance, search) == pytest.approx(20, rel=1e-5)
    list(search.polish())
    assert checked_flow_time(instance, search) == pytest.approx(16, rel=1e-5)


def test_polishing_a_queue_pays_and_repeats():
    instance = queue(0)
    searches = [PackingSearch(float_instance(instance)) for _ in range(2)]
    first = checked_flow_time(instance, searches[0])
    for search in searches:
        list(search.polish())
    assert checked_flow_time(instance, searches[0]) < 0.98 * first
    assert searches[0].schedule() == searches[1].schedule()


@pytest.mark.parametrize("gap", [10**9, 0], ids=["apart", "overlapping"])
def test_the_plans_of_parts_join_into_one_feasible_schedule(gap):
    jobs = [*queue(1, 25).jobs, *(job.replace(release=job.release + 200 + gap) for job in queue(2, 25).jobs)]
    instance = queue(0).replace(jobs=[job.replace(id=None) for job in jobs])
    floats, plans, flow_time = float_instance(instance), [], 0
    for positions in np.split(np.arange(50), 2):
        part = PackingSearch(pickle.loads(pickle.dumps(floats.part(positions))))
        list(part.polish())
        plans.append((positions, part.plan))
        flow_time += part.flow_time
    whole = PackingSearch(floats)
    first = whole.flow_time
    whole.join(plans)
    checked_flow_time(instance, whole)
    assert whole.flow_time <= first
    if gap:
        assert whole.flow_time == pytest.approx(flow_time, rel=1e-3)


def test_wide_jobs_on_many_speeds_are_pooled_and_still_feasible():
    instance = queue(3, jobs=8, tasks=300, machines=[Fraction(100 + k, 100) for k in range(30)])
    search = PackingSearch(float_instance(instance))
    list(search.polish(0.05))
    checked_flow_time(instance, search)


@pytest.mark.parametrize("pool", [banded, pooled])
def test_pooling_never_lowers_the_work_of_the_largest_tasks(pool):
    jobs = float_instance(queue(4, jobs=20, tasks=400)).jobs
    fewer = pool(jobs, 0.8)
    assert len(fewer.sizes) < len(jobs.sizes) / 3
    for job in range(20):
        old, new = (slice(*arrays.starts[job : job + 2]) for arrays in (jobs, fewer))
        assert fewer.ranks[new][-1] == jobs.ranks[old][-1]
        assert (np.diff(fewer.sizes[new]) <= 0).all()
        works = np.interp(jobs.ranks[old], fewer.ranks[new], fewer.works[new])
        assert (works >= jobs.works[old] * (1 - 1e-12)).all()
        assert works[-1] <= jobs.works[old][-1] * (1 + 1e-12 if pool is pooled else 1 / 0.8)


def test_a_packing_with_too_many_pieces_gives_way_to_one_by_release(monkeypatch):
    instance = Instance([1], [Job([100]), *(Job([1], release=2 * k + 1) for k in range(5))])
    monkeypatch.setattr("bagtasks.scheduling.packing.search._PIECES_PER_GROUP", 1)
    monkeypatch.setattr("bagtasks.scheduling.packing.search._PIECES_ALWAYS_ALLOWED", 9)
    cost = checked_cost(instance, PackingSearch(float_instance(instance)).schedule())
    assert float(cost) == pytest.approx(sum(range(100, 106)))
