"""How long small commands take to start, and large ones on a new installation."""

import os
import re
import tempfile
from collections.abc import Iterator
from pathlib import Path
from unittest.mock import patch

from bagtasks import Instance, Job, write_instance
from benchmarks.command import bagtasks, python
from benchmarks.traces import GOOGLE, GOOGLE_MACHINES, PHILLY, PHILLY_MACHINES, SMALL_SACCT

Row = tuple[str, str]


def warm_up(data: Path) -> None:
    """The first large run compiles, once for each installation."""
    bagtasks("verify", data / GOOGLE, "--machines", GOOGLE_MACHINES, "--first", 300, "--float")


def first_run_rows(data: Path) -> Iterator[Row]:
    cases = {
        "Google, first 1,000 jobs": (data / GOOGLE, "--machines", GOOGLE_MACHINES, "--first", 1000),
        "Philly, on machine types": (data / PHILLY, "--machines", PHILLY_MACHINES),
        f"`{SMALL_SACCT}`": (data / SMALL_SACCT,),
    }
    for name, arguments in cases.items():
        with tempfile.TemporaryDirectory() as empty, patch.dict(os.environ, NUMBA_CACHE_DIR=empty):
            runs = [python("-m", "bagtasks", "verify", *arguments, "--json") for _ in range(3)]
        if len({run.output for run in runs}) > 1:
            raise RuntimeError(f"{name}: the answer depends on the cache")
        first, second, third = (run.seconds for run in runs)
        yield name, f"{first / third:.2f} times ({first:.1f} s, then {second:.1f} s and {third:.1f} s)"


def rows(data: Path) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as scratch:
        yield from _start_up(Path(scratch))


def _start_up(scratch: Path) -> Iterator[Row]:
    pairs = [(python("-c", "import click"), python("-m", "bagtasks", "--help")) for _ in range(20)]
    bare, ours = (min(run.seconds for run in runs) for runs in zip(*pairs, strict=True))
    measured = f"{ours / bare:.1f} times ({1000 * ours:.0f} ms against {1000 * bare:.0f} ms)"
    yield "`bagtasks --help` against Python and click", measured

    path = scratch / "ten-tasks.json"
    write_instance(Instance([4, (1, 3)], [Job([9, 4, 1]), Job([2, 2, 5], 2), Job([1, 3, 6, 7], 1, 2)]), path)
    run = python("-X", "importtime", "-m", "bagtasks", "verify", path)
    loaded = "numba imported" if re.search(r"\| +numba$", run.errors, re.MULTILINE) else "no numba"
    yield "`verify` on ten tasks", f"{loaded}; {run.seconds:.1f} s"
