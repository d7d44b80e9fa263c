"""The kernel's pools, against asking the policy at every event."""

import random
from fractions import Fraction
from unittest.mock import patch

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bagtasks import BUILT_IN_POLICIES, Instance, Job, simulate
from bagtasks.simulator import event_loop
from bagtasks.simulator.arithmetic import counted_runs
from bagtasks.simulator.kernel import pools


def asked(*seen):
    return BUILT_IN_POLICIES["fair-share"](*seen)


def all_ends(instance, policy, arithmetic):
    return sum(simulate(instance, policy, arithmetic=arithmetic).task_ends, ())


@st.composite
def instances(draw):
    """Few machines for the jobs, with ties and zeros among the speeds, and weights near and far apart."""
    counts = draw(st.lists(st.sampled_from([1, 1, 2, 5]), min_size=1, max_size=4))
    types = dict(zip("abcd", counts, strict=False))
    speeds = st.fixed_dictionaries(dict.fromkeys(types, st.sampled_from([1, 0, 2, 3, 50])))
    is_related = draw(st.integers(0, 3)) == 3
    jobs = st.builds(
        Job,
        st.lists(st.tuples(st.integers(1, 30), st.sampled_from([1, 1, 2, 3])), min_size=1, max_size=3),
        st.sampled_from([1, 1, 2, 14, 15, 16, 10**6]),
        st.sampled_from([0, 0, 0, 1, 2, 5, 20]),
        speeds=st.none() if is_related else speeds.filter(lambda row: any(row.values())),
    )
    machines = list(zip([7, 3, 2, 1], counts, strict=False)) if is_related else types
    return Instance(machines, draw(st.lists(jobs, min_size=4, max_size=12)))


@given(instances(), st.sampled_from([0, 3]))
def test_pools_end_each_task_when_the_rule_does(instance, few):
    truth = all_ends(instance, asked, "exact")
    with patch.object(pools, "FEW_POOLS", few):
        exact, floats = (all_ends(instance, "fair-share", kind) for kind in ("exact", "float"))
    assert exact == truth
    assert floats == pytest.approx(list(map(float, truth)), rel=1e-9)


def differing(count, shape):
    """Jobs that all differ in what `shape` names."""
    rng = random.Random(0)

    def number(name):
        return Fraction(rng.randint(10**4, 10**5), 10**4) if name in shape else 1

    def job(position):
        speeds = {name: number("speeds") * ("zeros" not in shape or rng.random() < 0.6) for name in "ab"}
        tasks = [(rng.randint(1, 1000), rng.randint(1, 3)) for _ in range(3)] if "tasks" in shape else None
        weight = number("weights")
        return Job(
            tasks or [weight if "ties" in shape else rng.randint(1, 1000)],
            weight,
            position * 5 * ("releases" in shape),
            speeds=None if "related" in shape else {**speeds, "c": number("speeds")},
        )

    machines = [(5, 1), (2, 2), (1, 1)] if "related" in shape else {"a": 1, "b": 2, "c": 1}
    return Instance(machines, [job(position) for position in range(count)])


SHAPES = [
    "weights",
    "speeds",
    "weights ties",
    "weights speeds zeros",
    "weights speeds zeros tasks releases",
    "weights tasks releases related",
]


@pytest.mark.parametrize("compile_from", [0, 10**9], ids=["compiled", "plain"])
@pytest.mark.parametrize("shape", SHAPES)
def test_a_long_queue_in_floats_agrees_with_the_rule(shape, compile_from, monkeypatch):
    monkeypatch.setattr(event_loop, "COMPILE_FROM_OPERATIONS", compile_from)
    instance = differing(30, shape)
    assert all_ends(instance, "fair-share", "float") == pytest.approx(
        all_ends(instance, asked, "float"), rel=1e-9
    )


@pytest.mark.parametrize("shape", SHAPES)
def test_the_counted_work_grows_with_the_jobs_and_not_with_their_square(shape, monkeypatch):
    monkeypatch.setattr(event_loop, "COMPILE_FROM_OPERATIONS", 10**9)
    with counted_runs(10**9) as runs:
        for count in (60, 240):
            simulate(differing(count, shape), "fair-share", arithmetic="float")
    assert runs[1].spent < 6 * runs[0].spent


@pytest.mark.parametrize("policy", ["fair-share", "water-filling"])
def test_tiny_jobs_keep_their_digits_on_a_clock_that_has_run_for_long(policy):
    long = [Job([10**12], Fraction(k, 10**30), release=k // 11) for k in range(1, 12)]
    tiny = [Job([Fraction(k, 10**6)], 20 + k, release=10**11) for k in range(1, 12)]
    exact, floats = (
        simulate(Instance([1], long + tiny), policy, arithmetic=kind) for kind in ("exact", "float")
    )
    assert floats.flow_time == pytest.approx(float(exact.flow_time), rel=1e-9)
