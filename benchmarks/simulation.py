"""How fast the simulator is, against what a user would otherwise run. All times are processor time."""

import gc
import json
import math
import random
import shutil
import subprocess
import time
import tracemalloc
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TypeVar

import numpy as np
from scipy.optimize import isotonic_regression

from bagtasks import Instance, Job, Priority, read_instance, simulate
from bagtasks.model.log_entry import LogEntry
from bagtasks.model.numbers import Exact
from bagtasks.scheduling.policies import Policy
from benchmarks.traces import GOOGLE, GOOGLE_MACHINES, PHILLY, PHILLY_MACHINES, RICC, RICC_MACHINES

_Result = TypeVar("_Result")
_SIMGRID_PYTHON = "/usr/bin/python3"


def _timed(work: Callable[[], _Result]) -> tuple[float, _Result]:
    gc.collect()
    started = time.process_time()
    result = work()
    return time.process_time() - started, result


def _float_cost(instance: Instance, policy: str | Policy | None = None) -> float:
    return float(simulate(instance, policy, arithmetic="float").cost)


def _warm_seconds(instance: Instance, policy: str | Policy | None = None) -> float:
    """The best of five whole calls of `simulate`, so that compiling is left out and nothing else is."""
    return min(_timed(lambda: _float_cost(instance, policy))[0] for _ in range(5))


def refilling_cost(instance: Instance) -> float:
    """Water-filling that sorts the alive jobs and pools them again at each event, all in numpy and scipy."""
    jobs = sorted((job for job in instance.jobs if job.tasks), key=lambda job: job.release)
    releases = [*(float(job.release) for job in jobs), math.inf]
    phases = [[(float(size), last) for _, last, size in job.bands()] for job in jobs]
    places = np.array([0, *instance.class_ends], dtype=float)
    capacities = np.array([0, *map(float, instance.capacities)])
    alive = np.empty((5, 0))
    now, cost, arrived = 0.0, float(instance.empty_job_cost), 0
    while arrived < len(jobs) or alive.size:
        index, weight, count, size, received = alive
        wait = math.inf
        if alive.size:
            density = weight / count
            order = np.argsort(-density)
            speed = np.diff(np.interp(np.cumsum(count[order]), places, capacities), prepend=0)
            rate = np.empty_like(density)
            rate[order] = isotonic_regression(speed / weight[order], weights=weight[order]).x
            rate *= density
            waits = (size - received) / rate
            soonest = waits.argmin()
            wait = waits[soonest]
            received += rate * min(wait, releases[arrived] - now)
        if now + wait > releases[arrived]:
            now = releases[arrived]
            first_size, tasks = phases[arrived].pop()
            alive = np.column_stack([alive, [arrived, float(jobs[arrived].weight), tasks, first_size, 0]])
            arrived += 1
            continue
        now += wait
        if left := phases[int(index[soonest])]:
            size[soonest], count[soonest] = left.pop()
        else:
            cost += weight[soonest] * now
            alive = np.delete(alive, soonest, axis=1)
    return cost


def _against_refilling(instance: Instance) -> str:
    seconds, cost = _timed(lambda: refilling_cost(instance))
    if not math.isclose(cost, _float_cost(instance), rel_tol=1e-9):
        raise RuntimeError(f"the two simulations disagree: {cost} and {_float_cost(instance)}")
    return _times_faster(seconds, _warm_seconds(instance))


def _against_simgrid(instance: Instance) -> str:
    if not shutil.which(_SIMGRID_PYTHON) or subprocess.call(
        [_SIMGRID_PYTHON, "-c", "import simgrid"], stderr=subprocess.DEVNULL
    ):
        return "not measured: install python3-simgrid"
    given = {
        "speeds": [float(speed) for speed, count in instance.machines for _ in range(count)],
        "tasks": [
            (float(job.release), float(size))
            for job in sorted(instance.jobs, key=lambda job: job.release)
            for size, count in job.tasks
            for _ in range(count)
        ],
    }
    driver = [_SIMGRID_PYTHON, str(Path(__file__).with_name("simgrid_fcfs.py"))]
    finished = subprocess.run(driver, input=json.dumps(given), capture_output=True, text=True, check=True)
    report = json.loads(finished.stdout)
    if report["done"] != instance.task_count:
        raise RuntimeError(f"SimGrid ran {report['done']} of {instance.task_count} tasks")
    return _times_faster(report["seconds"], _warm_seconds(instance))


def _times_faster(theirs: float, ours: float) -> str:
    return f"{theirs / ours:.0f} times faster ({ours:.2f} s against {theirs:.1f} s)"


def tenfold(instance: Instance) -> Instance:
    """Ten times the jobs and tasks on the same machines: ten copies, one after another in time.

    Each copy's sizes are 0.1% larger than the last one's, so that copies do not end in ties.
    """
    span = max(job.release for job in instance.jobs)
    jobs = [
        job.replace(
            tasks=[(size * (1000 + copy) / 1000, n) for size, n in job.tasks],
            release=job.release + copy * span,
            id=None,
            log=None,
        )
        for copy in range(10)
        for job in instance.jobs
    ]
    return instance.replace(jobs=jobs)


def _peak_bytes(instance: Instance) -> int:
    tracemalloc.start()
    try:
        _float_cost(instance)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def _growth(small: Instance) -> str:
    large = tenfold(small)
    seconds, memory = _warm_seconds(large) / _warm_seconds(small), _peak_bytes(large) / _peak_bytes(small)
    return f"{seconds:.1f} times the time, {memory:.1f} times the memory"


def _against_built_in(instance: Instance) -> str:
    own = Priority(lambda job: job.release)
    if _float_cost(instance, own) != _float_cost(instance, "fcfs"):
        raise RuntimeError("the priority and the built-in policy disagree")
    ours, built_in = _warm_seconds(instance, own), _warm_seconds(instance, "fcfs")
    return f"{ours / built_in:.2f} times the time ({ours:.2f} s against {built_in:.2f} s)"


def _exact_reach(instance: Instance) -> str:
    seconds, cost = _timed(lambda: simulate(instance, arithmetic="exact").cost)
    return f"{seconds:.0f} s, fractions of {cost.denominator.bit_length():,} bits"


def rows(data: Path) -> Iterator[tuple[str, str]]:
    """Each figure and what was measured, on the traces in the folder `data`."""
    google = read_instance(data / GOOGLE, machines=GOOGLE_MACHINES)
    batch = read_instance(data / GOOGLE, machines=GOOGLE_MACHINES, batch=True)
    for name, instance in (("releases", google), ("batch", batch)):
        yield f"Float simulation against numpy, {name}", _against_refilling(instance)
    yield "Float simulation against SimGrid", _against_simgrid(google)
    for name, instance in (("releases", google), ("batch", batch)):
        yield f"Simulating ten times the jobs, {name}", _growth(instance.replace(jobs=instance.jobs[:2000]))
    yield "`fcfs` as a user's priority, against the built-in one", _against_built_in(google)
    yield "Exact simulation of the whole Google trace", _exact_reach(google)
    ricc = read_instance(data / RICC, machines=RICC_MACHINES)
    yield "Float simulation of the whole RICC log", f"{_timed(lambda: _float_cost(ricc))[0]:.1f} s"
    yield from typed_rows(data)
    yield from backfill_rows(data)


def long_queue(count: int) -> Instance:
    """Jobs of 20 users that arrive ten times as fast as 256 CPUs and their memory can serve them."""
    rng, jobs = random.Random(0), []
    for position in range(count):
        size = rng.randint(60, 7200)
        log = LogEntry(user=str(rng.randrange(20)), requested_time=Exact(size + rng.randint(0, 4 * size)))
        needs = {"cpu": rng.choice([1, 1, 2, 4, 16, 64, 200]), "mem": rng.randint(1, 200_000)}
        jobs.append(Job([size], release=60 * position, needs=needs, log=log))
    return Instance(resources={"cpu": 256, "mem": 1_000_000}, jobs=jobs)


def _seconds(instance: Instance, policy: str) -> float:
    return _timed(lambda: simulate(instance, policy))[0]


def backfill_growth_rows() -> Iterator[tuple[str, str]]:
    short, long = long_queue(2000), long_queue(20_000)
    for policy in ("backfill", "backfill-shortest", "backfill-fair-share"):
        before, after = _seconds(short, policy), _seconds(long, policy)
        growth = f"{after / before:.1f} times the time ({after:.1f} s for 20,000 jobs)"
        yield f"`{policy}`, a queue ten times as long", growth


def backfill_rows(data: Path) -> Iterator[tuple[str, str]]:
    yield from backfill_growth_rows()
    google = read_instance(data / GOOGLE, machines="8192x1", first=200)
    yield "`backfill`, 200 Google jobs on `8192x1`", f"{_seconds(google, 'backfill'):.1f} s"
    ricc = read_instance(data / RICC)
    yield "`backfill`, the whole RICC log as a cluster", f"{_seconds(ricc, 'backfill'):.0f} s"


def differing_jobs(count: int, gap: int = 0) -> Instance:
    """Bags that all differ in weights and speeds, `gap` apart. Some cannot use every type."""
    rng, names = random.Random(0), "abc"

    def number() -> Exact:
        return Exact(rng.randint(10**5, 10**6), 10**5)

    def job(position: int) -> Job:
        tasks = [(rng.randint(1, 10_000), rng.choice([1, 1, 2, 5])) for _ in range(rng.randint(1, 3))]
        speeds = {name: number() if name == "a" or rng.random() < 0.7 else 0 for name in names}
        return Job(tasks, number(), position * gap, speeds=speeds)

    return Instance(dict.fromkeys(names, 64), map(job, range(count)))


def fair_share_growth_rows() -> Iterator[tuple[str, str]]:
    def related(count: int) -> Instance:
        jobs = differing_jobs(count).jobs
        return Instance([(8, 20), (2, 100), (1, 500)], [job.replace(speeds=None) for job in jobs])

    families: dict[str, Callable[[int], Instance]] = {
        "batch on types": differing_jobs,
        "overloaded queue on types": lambda count: differing_jobs(count, gap=2),
        "batch on related machines": related,
    }
    for name, family in families.items():
        before, after = (_warm_seconds(family(count), "fair-share") for count in (2000, 20_000))
        growth = f"{after / before:.1f} times the time ({after:.1f} s for 20,000 jobs)"
        yield f"`fair-share`, ten times the jobs that all differ, {name}", growth


def typed_rows(data: Path) -> Iterator[tuple[str, str]]:
    """The default policy on machine types."""
    yield from fair_share_growth_rows()
    for name in ("releases", "batch"):
        philly = read_instance(data / PHILLY, machines=PHILLY_MACHINES, batch=name == "batch")
        yield f"Float simulation of the Philly table, {name}", f"{_warm_seconds(philly):.2f} s"
        yield f"Simulating ten times the Philly jobs, {name}", _growth(philly)
