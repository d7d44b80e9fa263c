"""Damaged certificates: the checker never crashes, and never accepts a claim that is false."""

import copy
import gzip
import json
from contextlib import suppress
from fractions import Fraction
from functools import cache

from hypothesis import given
from hypothesis import strategies as st

from bagtasks import Instance, Job
from certificates import Certificate, checker, verify
from tests import brute_force
from tests.support import places, small_instance

REFUSALS = (checker.Invalid, checker.Unreadable, checker.PastLimit)
numbers = st.integers(-2, 9) | st.fractions(-2, 20, max_denominator=12).map(str)
oddities = st.sampled_from([None, True, 0.5, "", "1/0", "1e-40", "1e40", "1e999999999", 10**30, "alone"])
values = st.recursive(
    numbers | oddities,
    lambda inner: (
        st.lists(inner, max_size=7) | st.dictionaries(st.sampled_from(["size", "count", "A"]), inner)
    ),
    max_leaves=8,
)


@cache
def valid_certificates():
    results = [verify(small_instance(seed, jobs=2, groups=2, classes=2)) for seed in (0, 5, 7, 9)]
    return [
        Certificate(
            result.run.instance, attempt.evidence, attempt.lower_bound, result.schedule, result.upper_bound
        ).document()
        for result in results
        for attempt in result.certificates
        if attempt.status == "valid"
    ]


def damage(draw, document, *, gently):
    """A gentle change keeps the document's shape, so that it gets past the reader."""
    parts = [part for part in document.values() if isinstance(part, dict | list) and part]
    spots = list(places(draw(st.sampled_from(parts)) if gently else document))
    node, key, _ = draw(st.sampled_from(spots))
    if not gently:
        node[key] = draw(values)
    elif isinstance(node[key], dict | list):
        if isinstance(node, list):
            node[key : key + 1] = copy.deepcopy([node[key]] * draw(st.sampled_from([0, 2])))
    else:
        factor = draw(st.sampled_from([0, -1, 2, 10, Fraction(1, 2), Fraction(99, 100), Fraction(101, 100)]))
        node[key] = str(Fraction(node[key]) * factor + draw(st.integers(-1, 1)))


def optimum_of(problem):
    jobs = [
        Job(
            [(size, b - a) for size, a, b in zip(job.sizes, job.ranks, job.ranks[1:], strict=False)],
            *job[1:3],
        )
        for job in problem.jobs
    ]
    optimum = brute_force.optimum(Instance(list(zip(problem.speeds, problem.counts, strict=True)), jobs))
    return Fraction(int(optimum.numerator), int(optimum.denominator))


def a_valid_certificate(draw):
    certificates = valid_certificates()
    return copy.deepcopy(certificates[draw(st.integers(0, len(certificates) - 1))])


@given(st.data())
def test_no_mutation_proves_more_than_is_true(data):
    """Each end is asked for the most that its evidence gives, not for the file's own claim."""
    document = a_valid_certificate(data.draw)
    kind = document["kind"]
    for _ in range(8):
        mutant = copy.deepcopy(document)
        damage(data.draw, mutant, gently=True)
        with suppress(*REFUSALS):
            problem = checker.problem.Problem(mutant["instance"])
            if len(problem.jobs) > 3:
                continue
            with suppress(*REFUSALS):
                assert checker.schedule.cost(problem, mutant["schedule"]) >= optimum_of(problem)
            assert checker.KINDS[kind](problem, mutant[kind]) <= optimum_of(problem)
            document = mutant


@given(st.data())
def test_any_value_in_any_place_is_refused_or_harmless(data):
    for _ in range(5):
        document = a_valid_certificate(data.draw)
        damage(data.draw, document, gently=False)
        with suppress(*REFUSALS):
            problem, lower, upper = checker.check(document)
            assert lower <= optimum_of(problem) <= upper


@given(st.data(), st.booleans(), st.binary(max_size=6))
def test_any_bytes_in_any_place_are_refused_or_harmless(tmp_path_factory, data, zipped, noise):
    content = json.dumps(a_valid_certificate(data.draw)).encode()
    content = gzip.compress(content, mtime=0) if zipped else content
    start = data.draw(st.integers(0, len(content)))
    path = tmp_path_factory.getbasetemp() / "damaged.json"
    path.write_bytes(content[:start] + noise + content[start + data.draw(st.integers(0, 3)) :])
    with suppress(*REFUSALS):
        problem, lower, upper = checker.check(checker.load(path))
        assert lower <= optimum_of(problem) <= upper
