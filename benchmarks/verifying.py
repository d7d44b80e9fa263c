"""`verify` with default options: upper/lower for flow time, the time and the memory."""

import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

from benchmarks import shapes
from benchmarks.command import bagtasks
from benchmarks.traces import GOOGLE, GOOGLE_MACHINES, GRID_5000

Row = tuple[str, str]


def rows(data: Path) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as name:
        shapes.write_shapes(scratch := Path(name))
        for shape in ("poisson-2000", "idle-gaps", "burst", "burst-20-copies"):
            yield (
                f"`{shape}`",
                bagtasks("verify", scratch / f"{shape}.csv", "--machines", shapes.MACHINES).summary(),
            )

        few = bagtasks("verify", jobs := scratch / "wide-jobs.csv", "--machines", shapes.MACHINES)
        yield "`wide-jobs` on three speeds", few.summary()
        for machines in (scratch / "100-speeds.csv", data / GRID_5000):
            run = bagtasks("verify", jobs, "--machines", machines)
            times = f"{run.seconds / few.seconds:.2f} times the time on three speeds"
            yield f"`wide-jobs` on `{machines.name}`", f"{run.summary()}; {times}"

        google, proof = (data / GOOGLE, "--machines", GOOGLE_MACHINES), scratch / "proof.json"
        yield "Google, first 1,000 jobs", bagtasks("verify", *google, "--first", 1000).summary()
        yield "Google, all 10,000 jobs", bagtasks("verify", *google).summary()
        yield "Google as a batch", bagtasks("verify", *google, "--batch", "--certificate", proof).summary()
        seconds = bagtasks("check", proof).seconds
        yield "The same: `check`", f"{seconds:.1f} s, on a file of {proof.stat().st_size / 1e6:.1f} MB"


def large_rows(data: Path) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as name:
        yield "One job of 10⁶ sizes", _growth(Path(name, "job.csv"), shapes.write_one_job, 10**6)


def queue_rows(data: Path) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as name:
        yield "A queue of 100,000 jobs", _growth(Path(name, "queue.csv"), shapes.write_queue, 10**5)


def _growth(path: Path, write: Callable[[Path, int], None], size: int) -> str:
    runs = []
    for count in (size // 10, size):
        write(path, count)
        runs.append(bagtasks("verify", path, "--machines", shapes.MACHINES))
    small, large = runs
    time, memory = large.seconds / small.seconds, large.gigabytes / small.gigabytes
    growth = f"{time:.1f} times the time and {memory:.1f} times the memory"
    return f"{large.summary()}; {growth} of a tenth, which gives {small.tightness()}"
