import subprocess
import sys
from fractions import Fraction
from itertools import count, permutations

import pytest

from bagtasks import Instance, Job, NoAnswerError, generate, simulate
from bagtasks.problem import Problem
from bagtasks.schedule import completion_times
from bagtasks.scheduling.rigid import list_schedule
from bagtasks.scheduling.rigid.search import rigid_schedule
from certificates.document.proving import checked_cost
from tests import brute_force
from tests.bagtasks.scheduling.rigid.test_resources import random_cluster
from tests.rigid_cases import random_problem, rigid_optimum
from tests.support import ROOT, small_instance, small_typed_instance, wild_instance


def cost(instance, rule, **options):
    return checked_cost(
        instance, rigid_schedule(Problem(instance, constraint=rule), **options), constraint=rule
    )


def gangs(instance):
    return instance.replace(
        jobs=[job for job in instance.jobs if job.task_count <= instance.as_seen_by(job).class_ends[-1]]
    )


@pytest.mark.parametrize("make", [small_instance, small_typed_instance])
@pytest.mark.parametrize("seed", range(20))
def test_it_obeys_the_rule_and_lies_between_the_optimum_and_the_list_schedule(make, seed):
    for rule, instance in (("no-preemption", make(seed)), ("gang", gangs(make(seed)))):
        listed = simulate(instance, "smallest-work-first", constraint=rule).cost
        assert (
            brute_force.optimum(instance)
            <= cost(instance, rule)
            <= listed * (1 if instance.is_related else 2)
        )


def test_it_beats_the_list_schedule_on_a_long_queue():
    instance, rule = generate("heavy-tailed", jobs=100, load=2), "no-preemption"
    assert cost(instance, rule) < simulate(instance, "smallest-work-first", constraint=rule).cost


def test_it_waits_for_a_fast_machine():
    instance = Instance([10, 1], [Job([10]), Job([20])])
    assert cost(instance, "gang") == cost(instance, "no-preemption") == 1 + 3


def test_a_long_job_is_held_back_before_a_rush():
    jobs = [Job([10]), *(Job([1], release=1) for _ in range(4))]
    costs = []
    for order in permutations(jobs):
        end, total = 0, 0
        for job in order:
            end = max(end, job.release) + job.work
            total += end
        costs.append(total)
    assert (
        cost(Instance([1], jobs), "gang")
        == min(costs)
        < cost(Instance([1], jobs), "gang", is_stopped=lambda: True)
    )


@pytest.mark.parametrize("seed", range(4))
def test_numbers_of_any_range(seed):
    instance = gangs(wild_instance(seed))
    assert cost(instance, "gang") <= simulate(instance, "smallest-work-first", constraint="gang").cost


@pytest.mark.parametrize("release", [0, 7])
def test_machines_trade_tasks_to_end_a_job_together(release):
    """Largest first ends at 7."""
    instance = Instance([(1, 2)], [Job([3, 3, 2, 2, 2], release=release)])
    assert cost(instance, "no-preemption") == release + 6


def test_a_batch_of_single_tasks_comes_near_the_optimum_of_horowitz_and_sahni():
    """The k-th task from the end of a machine counts k times, so the largest take the least k/speed."""
    sizes, speeds = [1 + number**3 for number in range(60)], [8, 2, 2, 1, 1, 1, 1, 1, 1]
    factors = sorted(Fraction(k, speed) for speed in speeds for k in range(1, 61))
    optimum = sum(size * factor for size, factor in zip(reversed(sizes), factors, strict=False))
    found = cost(Instance(speeds, [Job([size]) for size in sizes]), "no-preemption")
    assert optimum <= found <= 1.005 * optimum


@pytest.mark.parametrize("make", [small_typed_instance, wild_instance])
@pytest.mark.parametrize("seed", range(6))
def test_a_batch_of_any_range_trades_only_to_machines_that_can_run_the_task(make, seed):
    instance = make(seed)
    jobs = [
        job.replace(release=0, tasks=[(size, min(n, 3)) for size, n in job.tasks]) for job in instance.jobs
    ]
    instance = instance.replace(jobs=jobs)
    assert cost(instance, "no-preemption") <= cost(instance, "no-preemption", is_stopped=lambda: True)


def job(size, release=0, **needs):
    return Job([size], release=release, needs=needs)


@pytest.mark.parametrize("seed", range(45))
def test_a_tiny_problem_gets_its_optimum(seed):
    problem = random_problem(seed)
    assert cost(problem.instance, problem.constraint) == rigid_optimum(problem)


def test_a_tiny_problem_does_not_load_numba():
    program = f"""
import sys
from {random_problem.__module__} import random_problem
from {rigid_schedule.__module__} import rigid_schedule
assert rigid_schedule(random_problem(0)) and rigid_schedule(random_problem(1)) and "numba" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", program], check=True, cwd=ROOT)


@pytest.mark.parametrize("rule", [None, "gang"])
@pytest.mark.parametrize("seed", range(3))
def test_on_changing_capacities_it_beats_its_start_and_repeats(seed, rule):
    instance = random_cluster(seed, jobs=25)
    problem = Problem(instance, constraint=rule)
    start = list_schedule(problem, range(len(instance.jobs)))
    found = rigid_schedule(problem, start=start)
    assert checked_cost(instance, found, constraint=rule) < checked_cost(instance, start, constraint=rule)
    assert found == rigid_schedule(problem, start=start)


@pytest.mark.parametrize("looks", [0, 1, 40])
def test_a_search_that_is_stopped_or_interrupted_keeps_its_best(looks):
    instance = random_cluster(0, jobs=25)
    start = list_schedule(Problem(instance), range(len(instance.jobs)))
    for_stop, for_interrupt = count(), count()

    def press_ctrl_c():
        if next(for_interrupt) >= looks:
            raise KeyboardInterrupt

    stopped = cost(instance, None, start=start, is_stopped=lambda: next(for_stop) >= looks)
    assert stopped == cost(instance, None, start=start, is_stopped=press_ctrl_c)
    assert (stopped < checked_cost(instance, start)) == (looks == 40)


def test_more_effort_finds_better_schedules():
    instances = [random_cluster(seed, jobs=25) for seed in range(3)]
    hasty, usual = (sum(cost(each, None, effort=effort) for each in instances) for effort in (0.001, 1))
    assert usual < hasty


def test_its_seconds_end_a_search_of_endless_effort():
    instance = random_cluster(0, jobs=25)
    start = list_schedule(Problem(instance), range(len(instance.jobs)))
    assert cost(instance, None, start=start, effort=1e9, seconds=0) == checked_cost(instance, start)
    assert cost(instance, None, start=start, effort=1e9, seconds=0.5) <= checked_cost(instance, start)


def test_misleading_deadlines_never_make_it_worse_than_its_start():
    instance = random_cluster(1, jobs=25)
    best = rigid_schedule(Problem(instance))
    deadlines = [1000 - end for end in completion_times(instance, best)]
    assert cost(instance, None, start=best, deadlines=deadlines) <= checked_cost(instance, best)


def test_a_wide_job_gives_way_to_a_rush_of_hundreds():
    rush = [job(1, 1, cpu=1) for _ in range(200)]
    instance = Instance(resources={"cpu": 100}, jobs=[job(50, cpu=100), *rush])
    assert cost(instance, None) == 100 * 2 + 100 * 3 + 53


def test_jobs_that_share_no_resource_are_improved_apart():
    jobs = [job(10, a=1), job(1, 1, a=1), job(2, b=1), Job([5], needs={}), Job([], release=7)]
    assert cost(Instance(resources={"a": 1, "b": 1}, jobs=jobs), None) == 14 + 2 + 5 + 7


def test_it_finds_the_one_order_that_is_done_before_the_capacity_ends():
    resources = {"cpu": [(0, 1), (3, 0), (4, 1), (5, 0)]}
    assert cost(Instance(resources=resources, jobs=[job(1, cpu=1), job(3, cpu=1)]), None) == 3 + 5
    with pytest.raises(NoAnswerError):
        cost(Instance(resources=resources, jobs=[job(2, cpu=1), job(3, cpu=1)]), None)


@pytest.mark.parametrize("time", [1, Fraction(1, 3**40), 10**30])
@pytest.mark.parametrize("amount", [1, Fraction(1, 3**40), 10**30])
def test_times_and_amounts_of_any_range(time, amount):
    """Rounded times may cost a little. Amounts are never rounded."""
    resources = {"cpu": [(0, amount), (20 * time, 0), (21 * time, amount)]}
    instance = Instance(resources=resources, jobs=[job(10 * time, cpu=amount), job(time, time, cpu=amount)])
    assert 14 * time <= cost(instance, None) <= 14 * time * Fraction(1001, 1000)
