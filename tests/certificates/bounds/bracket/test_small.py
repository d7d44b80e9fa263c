"""Small instances are searched without compiling, and large ones are spared what cannot help."""

import random
import subprocess
import sys

import numpy as np
import pytest
from scipy.optimize import linprog

from bagtasks import Instance, Job, write_instance
from bagtasks.model.float_instance import float_instance
from bagtasks.model.numbers import Exact
from bagtasks.problem import Problem
from certificates import verify
from certificates.bounds.prices.grid import PriceGrid
from certificates.bounds.prices.machine_types.equal_tasks import choose
from certificates.bounds.prices.rigid.subproblem import RigidSubproblem
from certificates.bounds.prices.rigid.tasks import resources_of
from tests.support import ROOT


@pytest.mark.parametrize("seed", range(10))
def test_a_job_of_equal_tasks_on_types_pays_what_an_lp_does(seed):
    draw = np.random.default_rng(seed)
    tasks, counts = int(draw.integers(1, 9)), draw.integers(1, 4, 3)
    speeds = dict(zip("abc", (draw.integers(0, 3, 3) + np.array([1, 0, 0])).tolist(), strict=True))
    floats = float_instance(
        Instance(dict(zip("abc", counts.tolist(), strict=True)), [Job([(7, tasks)], speeds=speeds)])
    )
    jobs, speeds, counts = floats.jobs, floats.speed_rows[0], floats.class_counts
    times = np.append(np.linspace(0, 3 * jobs.alone[0], 7), np.inf)
    prices = np.vstack([draw.integers(0, 5, (6, 3)) * jobs.weights[0], np.zeros(3)])

    def total(deadline):
        lengths = np.maximum(np.minimum(times[1:], deadline) - times[:-1], 0)
        paid = linprog(
            prices.ravel(),
            np.vstack([np.kron(np.eye(7), np.ones(3)), -np.tile(speeds, 7)]),
            [*(tasks * lengths), -jobs.works[1] * (1 - 1e-9)],
            bounds=[(0, most) for most in np.outer(lengths, counts).ravel()],
        )
        return jobs.weights[0] * deadline + paid.fun

    choice = choose(jobs, 0, 0.0, speeds, counts, times, prices)
    assert choice.total == pytest.approx(total(choice.deadline), rel=1e-6)
    assert choice.total <= 1.02 * min(map(total, jobs.alone[0] * np.linspace(1, 4.5, 15)))
    assert speeds @ choice.demand.sum(axis=1) == pytest.approx(jobs.works[1])


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("on_machines", [False, True])
def test_numpy_prices_rigid_jobs_as_the_kernel_does(seed, on_machines):
    draw = random.Random(seed)
    jobs = [Job([(draw.randint(1, 9), draw.randint(1, 2))], release=draw.randint(0, 30)) for _ in range(20)]
    if on_machines:
        instance = Instance([(2, 1), (1, 3)], jobs)
    else:
        resources = {"cpu": [(0, 4), (10, 1), (14, 4), (20, 2), (31, 4)], "gpu": 2}
        needs = [{"cpu": 1}, {"cpu": 2}, {"cpu": 4, "gpu": 1}]
        instance = Instance(resources=resources, jobs=[job.replace(needs=draw.choice(needs)) for job in jobs])
    problem, floats = Problem(instance, constraint="no-preemption"), float_instance(instance, lambda _: True)
    peaks = {name: capacity.peak for name, capacity in resources_of(instance).items()}
    ours, kernel = (
        RigidSubproblem(problem, floats, peaks, 20 * floats.jobs.alone, Exact(1, 2), []) for _ in range(2)
    )
    assert ours._windows is not None
    kernel._windows, random_prices = None, np.random.default_rng(seed)
    for _ in range(3):
        times = np.append(0, np.sort(random_prices.uniform(0, 60, 25))) / float(floats.time_unit)
        grid = PriceGrid(times, 5 * random_prices.random((2, 25)))
        found, expected = (each.solve(grid, 0, np.ones(20)) for each in (ours, kernel))
        assert found[0] == pytest.approx(expected[0])
        assert (found[1] * grid.prices).sum() == pytest.approx((expected[1] * grid.prices).sum())


def test_unequal_tasks_on_types_are_bracketed_without_numba(tmp_path):
    jobs = [Job([6, 2], speeds={"gpu": 2, "cpu": 0}), Job([(3, 2)], 2, speeds={"gpu": 3, "cpu": 1})]
    write_instance(Instance({"gpu": 1, "cpu": 3}, jobs), path := tmp_path / "instance.json")
    program = (
        "import sys, bagtasks, certificates\n"
        "found = certificates.verify(bagtasks.read_instance(sys.argv[1]), analyses='prices')\n"
        "assert found.upper_bound < 1.05 * found.lower_bound and 'numba' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", program, path], cwd=ROOT, check=True)


def test_past_a_small_size_the_papers_duals_are_tried_only_without_prices_or_if_asked_for():
    def statuses(instance, **options):
        return {attempt.name: attempt.status for attempt in verify(instance, **options).certificates}

    batch = Instance([(1, 2)], [Job([1 + number % 5]) for number in range(130)])
    assert [statuses(batch)[name] for name in ("I", "V", "lp")] == ["skipped"] * 3
    assert statuses(batch, analyses="I") == {"I": "valid"}
    assert statuses(batch.replace(jobs=batch.jobs[:4]))["I"] == "valid"
    beyond_floats = statuses(batch.replace(jobs=[*batch.jobs, Job([10**200])]))
    assert (beyond_floats["prices"], beyond_floats["I"]) == ("not-applicable", "valid")
