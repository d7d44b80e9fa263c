"""The README's examples on a new installation: whether one compiles, and its time beside that of `verify`."""

import os
import re
import resource
import shlex
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

from benchmarks.command import SOURCE

_REPEATS = 3
_Command = tuple[str, ...]


class _Usage(NamedTuple):
    seconds: float
    """Of CPU, which other work on the computer changes less than it does the clock."""
    imports_numba: bool


def rows(data: Path) -> Iterator[tuple[str, str]]:
    text = (SOURCE / "README.md").read_text(encoding="utf-8")
    lines = re.findall(r"(?:^|bin/)bagtasks (.*)", "".join(_blocks(text, "sh")), re.MULTILINE)
    commands = [tuple(shlex.split(line, comments=True)) for line in lines]
    with tempfile.TemporaryDirectory() as name:
        for folder in ("examples", "tests/cases"):
            shutil.copytree(SOURCE / folder, Path(name, folder))
        used = cache(lambda *arguments: min(_run(Path(name), arguments) for _ in range(_REPEATS)))
        for command in commands:
            own, usual = (used("-m", "bagtasks", *each) for each in (command, _verify(command, commands)))
            yield (
                f"`{shlex.join(command)}`",
                f"{_summary(own)}; {own.seconds / usual.seconds:.1f} times `verify`",
            )
        yield "The Python example", _summary(used("-c", "".join(_blocks(text, "python"))))


def _blocks(text: str, language: str) -> list[str]:
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.MULTILINE | re.DOTALL)


def _verify(command: _Command, commands: Sequence[_Command]) -> _Command:
    """A default `verify` on the same input. For `check`, that is the input behind its certificate."""
    if command[0] == "check":
        command = next(each for each in commands if each[0] == "verify" and command[1] in each)
    at = command.index("--machines") if "--machines" in command else len(command)
    return "verify", command[1], *command[at : at + 2]


def _run(folder: Path, arguments: Sequence[str]) -> _Usage:
    with tempfile.TemporaryDirectory() as empty:
        environment = os.environ | {"PYTHONPATH": str(SOURCE), "NUMBA_CACHE_DIR": empty}
        command, before = [sys.executable, "-X", "importtime", *arguments], _cpu_seconds()
        ended = subprocess.run(
            command, capture_output=True, text=True, cwd=folder, env=environment, check=True
        )
    return _Usage(_cpu_seconds() - before, bool(re.search(r"\| +numba$", ended.stderr, re.MULTILINE)))


def _cpu_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def _summary(usage: _Usage) -> str:
    return f"{'numba imported' if usage.imports_numba else 'no numba'}; {usage.seconds:.1f} s"
