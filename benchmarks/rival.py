"""What CP-SAT finds for a problem of rigid tasks, in a process of its own."""

import io
import pickle
import subprocess
import sys
import time
from contextlib import suppress
from typing import NamedTuple

from bagtasks.model.numbers import Exact, total
from bagtasks.problem import Problem
from bagtasks.schedule import schedule_cost
from bagtasks.scheduling.rigid import log_fits, observed_schedule
from bagtasks.scheduling.rigid.search import rigid_schedule
from benchmarks.command import SOURCE
from certificates.document.proving import checked_cost

MEMORY_BYTES = 16 * 10**9
_GRACE_SECONDS = 60
"""For start-up and for building the model, which are not part of the time limit."""
_OUT_OF_MEMORY = (b"MemoryError", b"bad_alloc", b"annot allocate memory")


class Answer(NamedTuple):
    """Bounds on the least weighted flow time."""

    lower: Exact
    upper: Exact
    seconds: float
    remark: str


def cp_sat(problem: Problem, seconds: float, memory_bytes: int = MEMORY_BYTES) -> Answer:
    """Its hint is the log's schedule, or else our list schedule. Our checker must accept what it returns.

    It is credited with its hint, and with each job's time alone, even if it reports neither.
    """
    instance = problem.instance
    hint = (
        observed_schedule(problem) if log_fits(problem) else rigid_schedule(problem, is_stopped=lambda: True)
    )
    task, started, remark = (
        pickle.dumps((problem, list(hint), seconds, memory_bytes)),
        time.perf_counter(),
        "",
    )
    command = [sys.executable, "-m", "benchmarks.cp_sat"]
    try:
        ended = subprocess.run(
            command, input=task, capture_output=True, cwd=SOURCE, timeout=seconds + _GRACE_SECONDS
        )
        output = ended.stdout
        if ended.returncode and any(sign in ended.stderr for sign in _OUT_OF_MEMORY):
            remark = f"stopped at the cap of {memory_bytes / 1e9:g} GB"
        elif ended.returncode:
            raise RuntimeError(f"CP-SAT ended with code {ended.returncode}:\n{ended.stderr.decode()[-2000:]}")
    except subprocess.TimeoutExpired as stopped:
        output, remark = stopped.stdout or b"", "stopped long past its limit"
    elapsed, reports = time.perf_counter() - started, io.BytesIO(output)
    lowers = [total(job.weight * (job.release + instance.alone(job)) for job in instance.jobs)]
    uppers = [schedule_cost(instance, hint)]
    with suppress(EOFError, pickle.UnpicklingError):
        while True:
            name, value = pickle.load(reports)
            if name == "schedule":
                uppers[1:] = [checked_cost(instance, value, constraint=problem.constraint)]
            else:
                (lowers if name == "lower" else uppers).append(value)
    origin = instance.weighted_releases
    return Answer(max(lowers) - origin, min(uppers) - origin, elapsed, remark)
