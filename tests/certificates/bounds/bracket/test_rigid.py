"""The bracket for rigid tasks, on resources and under a constraint."""

import random
import subprocess
import sys

import pytest
from gmpy2 import mpq

from bagtasks import Instance, Job, read_instance
from bagtasks.model.resources import connected_groups
from bagtasks.problem import Problem
from certificates import checker
from certificates.answers.optimality import bracketed
from certificates.bounds.bracket.finding import find_bracket
from certificates.bounds.budget import Budget, SearchOptions
from certificates.document.evidence import RigidPrices
from tests.rigid_cases import random_problem, rigid_optimum
from tests.support import ROOT


def found(problem, seconds=None, **options):
    return find_bracket(problem, SearchOptions(**options), Budget(seconds), floor=None, with_prices=True)


def job(size, release=0, **needs):
    return Job([size], release=release, needs=needs)


def two_partitions(count=60):
    """In one, jobs queue for GPUs, and its CPUs are plenty. In the other, the CPUs dip for a while."""
    draw = random.Random(1)
    jobs = [
        job(draw.randint(5, 200), draw.randrange(900), gpu=draw.randint(1, 2), host=4) for _ in range(count)
    ]
    jobs += [job(draw.randint(5, 200), draw.randrange(900), cpu=draw.choice([1, 2, 8])) for _ in range(count)]
    resources = {"cpu": [(0, 16), (300, 4), (500, 16)], "gpu": 6, "host": 64}
    return Problem(Instance(resources=resources, jobs=jobs))


@pytest.mark.parametrize("seed", range(30))
def test_the_certificate_brackets_the_optimum(seed):
    problem = random_problem(seed)
    result = bracketed(problem, SearchOptions())
    confirmed = checker.check(result.certificate.document())
    assert confirmed.lower <= rigid_optimum(problem) <= confirmed.upper
    assert not result.notes


@pytest.mark.parametrize(
    ("resources", "jobs", "flow_time"),
    [
        ({"cpu": 2}, [job(3607, cpu=2), job(61, cpu=2)], 61 + 3668),
        ({"cpu": 3}, [job("7/3", cpu=1)] * 6, 21),
        ({"cpu": 9, "gpu": 1}, [*[job(10, cpu=1, gpu=1)] * 3, job(1, 40, cpu=9)], 61),
        ({"cpu": [(0, 4), (5, 3), (100, 4)]}, [job(6, cpu=4), job(5, cpu=4)], 111),
        ({"cpu": 1}, [job(4, cpu=1), job(1, 1, cpu=1)], 7),
    ],
)
def test_prices_close_the_bracket_on_a_few_jobs(resources, jobs, flow_time):
    instance = Instance(resources=resources, jobs=jobs)
    bracket = found(Problem(instance)).bracket.less(instance.weighted_releases)
    assert bracket.lower_bound == bracket.upper_bound == flow_time


def test_a_few_jobs_need_no_compiler():
    program = """
import sys, bagtasks, certificates
jobs = [bagtasks.Job(tasks, needs={"cpu": 2}) for tasks in ([5], [3], [2, 1])]
for count in (2, 3):
    certificates.optimum(bagtasks.Instance(resources={"cpu": 3}, jobs=jobs[:count]))
assert "numba" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", program], check=True, cwd=ROOT)


def test_a_constraint_raises_the_lower_bound_above_the_preemptive_optimum():
    instance = Instance([1], [Job([4]), Job([1], release=1)])
    assert found(Problem(instance)).upper_bound == 7
    bracket = found(Problem(instance, constraint="no-preemption")).bracket
    assert bracket.lower_bound == bracket.upper_bound == 8


def test_each_group_has_parts_of_its_own_and_the_scarce_resource_has_the_price():
    problem = two_partitions()
    instance, result = problem.instance, found(problem)
    groups = [set(members) for _, members in connected_groups([job.needs for job in instance.jobs])]
    for jobs, evidence in result.prices.evidence.parts:
        assert isinstance(evidence, RigidPrices) and any(group.issuperset(jobs) for group in groups)
    assert result.bracket.less(instance.weighted_releases).gap < mpq(1, 5)
    cpu, gpu, host = result.savings
    assert gpu > cpu > 100 * host


def test_workers_find_the_same_bracket():
    assert found(two_partitions(20), workers=2).bracket == found(two_partitions(20), workers=1).bracket


def test_a_gap_or_a_time_limit_ends_the_search_with_checked_bounds():
    problem = two_partitions()
    whole, loose, stopped = found(problem), found(problem, gap="1/2"), found(problem, 0)
    assert stopped.bracket.lower_bound < loose.bracket.lower_bound < whole.bracket.lower_bound
    assert whole.bracket.lower_bound < stopped.upper_bound
    assert loose.bracket.less(problem.origin).gap <= mpq(1, 2) and not loose.notes


def test_the_search_starts_from_the_logs_schedule(tmp_path):
    """In the log the long job waits for the short one, which no list schedule does."""
    (log := tmp_path / "log.csv").write_text("job,size,release,start\nlong,100,0,2\nshort,1,1,1\n")
    assert found(Problem(read_instance(log)), 0).upper_bound == 102 + 2


def test_ctrl_c_ends_the_search_with_checked_bounds(monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("certificates.bounds.prices.ascent.finer_grid", interrupt)
    problem, budget = two_partitions(), Budget()
    result = find_bracket(problem, SearchOptions(), budget, floor=None, with_prices=True)
    assert budget.stopped_by == "Ctrl-C"
    assert found(problem, 0).bracket.lower_bound < result.bracket.lower_bound < result.upper_bound


def test_waiting_that_a_dip_explains_is_proved_exactly_on_many_jobs():
    jobs = [job(3, release, cpu=2) for release in range(40)]
    instance = Instance(resources={"cpu": [(0, 1), (50, 80)]}, jobs=jobs)
    bracket = found(Problem(instance)).bracket
    assert bracket.lower_bound == bracket.upper_bound == 40 * 53


@pytest.mark.parametrize("constraint", [None, "gang"])
def test_jobs_of_several_tasks_get_a_tight_bracket(constraint):
    draw = random.Random(2)
    jobs = [
        Job([draw.randint(1, 60) for _ in range(3)], release=draw.randrange(200), needs={"cpu": 1})
        for _ in range(50)
    ]
    problem = Problem(Instance(resources={"cpu": 12}, jobs=jobs), constraint=constraint)
    assert found(problem).bracket.less(problem.origin).gap < mpq(1, 5)
