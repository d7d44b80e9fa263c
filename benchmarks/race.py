"""Our bracket beside CP-SAT's, on the same problems of rigid tasks and with the same time limits."""

import gzip
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from bagtasks import Instance, read_instance, write_instance
from bagtasks.model.numbers import Exact, short
from bagtasks.problem import Problem
from benchmarks.command import Measured, bagtasks
from benchmarks.rival import cp_sat
from benchmarks.shapes import task_graph
from benchmarks.traces import PHILLY, PHILLY_MACHINES, RICC, SACCT, SPARK_QUERY

_HEADING = ["Case", "Solver", "Lower", "Upper", "Upper/lower", "Time"]
_PARENTS = (1, 2, 4, 8)
"""For each graph, the mean number of a task's parents."""


class Case(NamedTuple):
    name: str
    problem: Problem
    share: float
    """Of the longest time limit."""
    has_tenth: bool = False
    """Whether our whole command is also held to a tenth of the limit."""


def table(data: Path, seconds: float) -> tuple[list[str], Iterator[list[str]]]:
    return _HEADING, (row for case in _cases(data) for row in rows(case, case.share * seconds))


def _cases(data: Path) -> Iterator[Case]:
    for jobs, share in ((200, 1 / 6), (2000, 1)):
        slurm, ricc = _log(data / SACCT, jobs), _log(data / RICC, jobs)
        yield Case(f"xdmod, {jobs:,} jobs", Problem(slurm), share, has_tenth=share == 1)
        yield Case(f"RICC, {jobs:,} jobs", Problem(ricc), share, has_tenth=share == 1)
    full = Instance(jobs=ricc.jobs, resources=ricc.log.full)
    yield Case("The same on its full capacity", Problem(full), 1, has_tenth=True)
    philly = read_instance(data / PHILLY, machines=PHILLY_MACHINES, first=400)
    yield Case("Philly, 400 gangs", Problem(philly, constraint="gang"), 1 / 2)
    yield Case("Spark query", Problem(read_instance(data / SPARK_QUERY)), 1 / 2)
    for seed, parents in enumerate(_PARENTS):
        graph = task_graph(100, parents, seed)
        yield Case(f"100 tasks on {graph.resources['cpu'].peak} processors", Problem(graph), 1 / 6)


def _log(path: Path, jobs: int) -> Instance:
    """The first rows that hold so many jobs, as a log of their own.

    With the option `first` the later rows would hold capacity, in tens of thousands of fixed intervals.
    """
    kept, found = list[bytes](), 0
    with TemporaryDirectory() as folder, gzip.open(path) as lines:
        while more := list(islice(lines, jobs - found)):
            kept += more
            (cut := Path(folder, path.stem)).write_bytes(b"".join(kept))
            found = len((instance := read_instance(cut)).jobs)
    return instance


def rows(case: Case, seconds: float) -> list[list[str]]:
    """Raises RuntimeError if one solver's schedule beats another's lower bound."""
    with TemporaryDirectory() as folder:
        write_instance(case.problem.instance, file := Path(folder, "instance.json"))
        command = ["optimum", file, "--objective", "flow"]
        command += ["--constraint", case.problem.constraint] if case.problem.constraint else []
        bagtasks(*command)  # the first run may compile
        runs = {"bagtasks": bagtasks(*command)}
        if case.has_tenth:
            runs[f"bagtasks, all within {seconds / 10:g} s"] = _within(command, seconds / 10)
        runs[f"bagtasks, {seconds:g} s"] = bagtasks(*command, "--time-limit", seconds)
    results = {name: (*run.bracket(), f"{run.seconds:.1f} s") for name, run in runs.items()}
    lower, upper, elapsed, remark = cp_sat(case.problem, seconds)
    results[f"CP-SAT, {seconds:g} s"] = lower, upper, f"{elapsed:.1f} s" + f"; {remark}" * bool(remark)
    if max(lower for lower, _, _ in results.values()) > min(upper for _, upper, _ in results.values()):
        raise RuntimeError(f"the brackets for {case.name} do not overlap: {results}")
    return [
        [case.name * (place == 0), name, *_figures(lower, upper), time]
        for place, (name, (lower, upper, time)) in enumerate(results.items())
    ]


def _within(command: list[object], seconds: float) -> Measured:
    """The time limit leaves out start-up and checking, so it is lowered until the whole command fits."""
    limit = seconds / 2
    while (run := bagtasks(*command, "--time-limit", limit)).seconds > seconds and limit:
        limit = max(0, limit - (run.seconds - seconds) - seconds / 20)
    return run


def _figures(lower: Exact, upper: Exact) -> list[str]:
    return [short(lower, "down", 7), short(upper, "up", 7), short(upper / lower, "up", 5)]
