"""The simulator against reference values, a listing of every task, and itself in the other arithmetic."""

import random
from fractions import Fraction
from itertools import accumulate, pairwise

import pytest

from bagtasks import (
    BUILT_IN_POLICIES,
    Clairvoyant,
    InputError,
    Instance,
    Job,
    generate,
    read_instance,
    simulate,
)
from bagtasks.model.numbers import Exact
from bagtasks.scheduling.policies import POLICIES
from bagtasks.simulator import arithmetic, event_loop
from tests.support import DATA, EXPECTED, case, small_instance

GOOGLE = DATA / "GOOG_subtrace.tr.gz"
needs_google = pytest.mark.skipif(not GOOGLE.exists(), reason="needs the Google trace")


def listed_speeds(instance, length):
    speeds = [speed for speed, count in instance.machines for _ in range(count)]
    return (speeds + [0] * length)[:length]


def water_filling_by_the_book(instance):
    """Completion times, with every task and machine listed, and each block found by trying all prefixes."""
    jobs, time = instance.jobs, Exact(0)
    left = {j: [size for size, count in job.tasks for _ in range(count)] for j, job in enumerate(jobs)}
    completions = [job.release for job in jobs]
    while any(left.values()):
        alive = [j for j in left if left[j] and jobs[j].release <= time]
        alive.sort(key=lambda j: jobs[j].weight / len(left[j]), reverse=True)
        speeds, rates = listed_speeds(instance, instance.task_count), {}
        while alive:
            counts = list(accumulate(len(left[j]) for j in alive))
            weights = accumulate(jobs[j].weight for j in alive)
            moments = [sum(speeds[:count]) / weight for count, weight in zip(counts, weights, strict=True)]
            length = max(k for k, moment in enumerate(moments, 1) if moment == min(moments))
            rates |= {j: min(moments) * jobs[j].weight / len(left[j]) for j in alive[:length]}
            alive, speeds = alive[length:], speeds[counts[length - 1] :]
        step = min(
            [min(left[j]) / rate for j, rate in rates.items()]
            + [job.release - time for job in jobs if job.release > time]
        )
        time += step
        for j, rate in rates.items():
            left[j], completions[j] = [size - rate * step for size in left[j] if size > rate * step], time
    return tuple(completions)


def full_of_ties(seed, jobs=60):
    rng = random.Random(seed)
    machines = [(speed, rng.randint(1, 6)) for speed in rng.sample([1, 2, 3, 4, 8, 64], rng.randint(1, 4))]

    def job():
        tasks = [(Fraction(rng.randint(1, 6), 3), rng.choice([1, 1, 2, 6])) for _ in range(rng.randint(1, 4))]
        return Job(tasks, rng.choice([1, 1, 2, 3]), Fraction(rng.randint(0, jobs), 10) * (seed % 2))

    return Instance(machines, [job() for _ in range(jobs)])


def as_a_users_own(name):
    """The same rule as a function that the simulator does not know, so that it is asked at every event."""
    policy = BUILT_IN_POLICIES[name]
    return (
        Clairvoyant(lambda *seen: policy(*seen)) if isinstance(policy, Clairvoyant) else lambda *s: policy(*s)
    )


@pytest.mark.parametrize("name", EXPECTED)
def test_reference_values(name):
    expected, instance = EXPECTED[name], case(name)
    run = simulate(instance)
    assert (str(run.cost), list(map(str, run.completions))) == (expected["cost"], expected["completions"])
    assert (instance.assumption_fault is None) == expected["assumption"]
    if "block_kinds_at_start" in expected:
        first = next(interval for interval in run.intervals if interval.blocks)
        assert [block.kind for block in first.blocks] == expected["block_kinds_at_start"]


@pytest.mark.parametrize("seed", range(80))
def test_water_filling_is_the_papers(seed):
    instance = small_instance(seed, jobs=7)
    assert simulate(instance).completions == water_filling_by_the_book(instance)


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("policy", BUILT_IN_POLICIES)
def test_rates_are_feasible_and_do_exactly_the_work(policy, seed):
    instance = small_instance(seed, jobs=5)
    intervals = simulate(instance, policy).intervals
    assert intervals[0].start == 0
    assert all(earlier.end == later.start for earlier, later in pairwise(intervals))
    done = [[0] * job.task_count for job in instance.jobs]
    for interval in intervals:
        rates = sorted((rate for _, a, b, rate in interval.rates for _ in range(a, b)), reverse=True)
        sums = zip(accumulate(rates), accumulate(listed_speeds(instance, len(rates))), strict=True)
        assert all(demand <= supply for demand, supply in sums)
        for j, first, last, rate in interval.rates:
            assert instance.jobs[j].release <= interval.start
            for rank in range(first, last):
                done[j][rank] += rate * (interval.end - interval.start)
    assert done == [[size for size, count in job.tasks for _ in range(count)] for job in instance.jobs]


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("policy", BUILT_IN_POLICIES)
def test_shared_clocks_give_what_asking_at_every_event_gives(policy, seed):
    instance = full_of_ties(seed, jobs=25)
    asked = simulate(instance, as_a_users_own(policy), arithmetic="exact")
    assert asked.policy != policy
    assert simulate(instance, policy, arithmetic="exact").task_ends == asked.task_ends


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("policy", BUILT_IN_POLICIES)
def test_floats_agree_with_fractions_on_instances_full_of_ties(policy, seed):
    instance = full_of_ties(seed, jobs=60)
    exact, floats = (simulate(instance, policy, arithmetic=kind) for kind in ("exact", "float"))
    assert (type(floats.cost), floats.arithmetic) == (float, "float")
    assert floats.completions == pytest.approx(list(map(float, exact.completions)), rel=1e-9)
    assert floats.flow_time == pytest.approx(float(exact.flow_time), rel=1e-9)


@pytest.mark.parametrize("policy", BUILT_IN_POLICIES)
def test_compiled_runs_agree_with_exact_ones(policy, monkeypatch):
    monkeypatch.setattr(event_loop, "COMPILE_FROM_OPERATIONS", 0)
    for instance in (full_of_ties(seed, jobs=30 * seed) for seed in range(1, 5)):
        order = list(range(len(instance.jobs)))
        assert event_loop.EventLoop(instance, POLICIES[policy], order, "float").is_compiled
        exact, floats = (simulate(instance, policy, arithmetic=kind) for kind in ("exact", "float"))
        for ends, exact_ends in zip(floats.task_ends, exact.task_ends, strict=True):
            assert ends == pytest.approx(list(map(float, exact_ends)), rel=1e-9)
        assert floats.flow_time == pytest.approx(float(exact.flow_time), rel=1e-9)
        assert floats.kind_shares == pytest.approx(exact.kind_shares, abs=0.02)


@pytest.mark.parametrize("policy", BUILT_IN_POLICIES)
def test_a_float_run_is_the_same_whether_or_not_its_kernel_is_compiled_yet(policy, monkeypatch):
    instance = full_of_ties(1, jobs=100)
    plain = simulate(instance, policy, arithmetic="float")
    monkeypatch.setattr(event_loop, "COMPILE_FROM_OPERATIONS", 0)
    compiled = simulate(instance, policy, arithmetic="float")
    assert (plain.task_ends, plain.flow_time) == (compiled.task_ends, compiled.flow_time)


@pytest.mark.parametrize("seed", range(40))
def test_the_shares_of_block_kinds_are_those_of_the_intervals(seed):
    run = simulate(generate("random", seed))
    spent = dict.fromkeys(run.kind_shares, 0)
    for interval in run.intervals:
        assert run.blocks_at(interval.start) == interval.blocks
        for block in interval.blocks:
            spent[block.kind] += block.weight * (interval.end - interval.start)
    assert run.kind_shares == pytest.approx({kind: float(x / run.flow_time) for kind, x in spent.items()})


@pytest.mark.parametrize(
    ("policy", "completions"),
    [
        # Three tasks at 1 until time 1, then two at 3/2; the last 2 of the long task run at 2.
        ("equal-share", ["8/3", "5/3"]),
        # The first job's tasks run at 3/2 until 2/3. Its last 3 then run at 2, beside the other job at 1.
        ("fcfs", ["13/6", "29/12"]),
        # The small job takes speed 2, and the long task 1; the long task's last 3 then run at 2.
        ("smallest-work-first", ["5/2", "1"]),
    ],
)
def test_policies_by_hand(policy, completions):
    run = simulate(Instance([2, 1], [Job([4, 1]), Job([2])]), policy)
    assert list(map(str, run.completions)) == completions


def test_a_late_release_costs_a_float_flow_time_no_digits():
    instance = Instance([3], [Job([1], release=10**15), Job([1], release=10**15)])
    assert simulate(instance, arithmetic="float").flow_time == pytest.approx(4 / 3, rel=1e-12)


def test_a_long_run_turns_to_floats_unless_they_cannot_hold_it(monkeypatch):
    monkeypatch.setattr(arithmetic, "_EXACT_OPERATIONS", 10)
    assert simulate(case("releases")).arithmetic == "float"
    assert simulate(case("releases"), arithmetic="exact").arithmetic == "exact"
    vast = Instance([1], [Job(["1e400", 1])])
    assert simulate(vast).cost == 10**400 + 1
    with pytest.raises(InputError, match="use --exact"):
        simulate(vast, arithmetic="float")


@needs_google
@pytest.mark.parametrize(
    ("machines", "batch", "cost"),
    [
        ("20x8,100x2,500x1", True, 85495968.17139307),
        ("20x8,100x2,500x1", False, 877815461.3552446),
        (DATA / "g5k.xml", True, 116537956.72360618),
        (DATA / "g5k.xml", False, 906696041.6334698),
    ],
    ids=["batch", "releases", "grid5000-batch", "grid5000-releases"],
)
def test_the_whole_google_trace(machines, batch, cost):
    instance = read_instance(GOOGLE, machines=machines, batch=batch)
    assert simulate(instance, arithmetic="float").cost == pytest.approx(cost, rel=1e-9)


@needs_google
def test_the_first_google_jobs_exactly():
    run = simulate(read_instance(GOOGLE, machines="20x8,100x2,500x1", first=100, batch=True))
    assert (run.arithmetic, float(run.cost)) == ("exact", 837794.9109837825)
