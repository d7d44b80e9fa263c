"""The file that keeps a sweep's finished rows through a kill: one JSON line for each, [key, row]."""

import json
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

from bagtasks.errors import InputError


def read_journal(path: Path) -> dict[str, dict[str, Any]]:
    """The rows by key. A line that a kill or a full disk cut short is passed over."""
    rows = {}
    try:
        with suppress(FileNotFoundError), open(path, "rb") as stream:
            for line in stream:
                with suppress(ValueError, TypeError):
                    key, row = json.loads(line)
                    rows[key] = dict(row)
    except OSError as error:
        raise InputError(f"{path}: cannot read: {error.strerror}") from None
    return rows


def record(path: Path, key: str, row: dict[str, Any]) -> None:
    try:
        with open(path, "ab") as stream:
            # The newline comes first, so that a line cut short never spoils the next.
            stream.write(f"\n{json.dumps([key, row])}".encode())
            stream.flush()
            os.fsync(stream.fileno())
    except OSError as error:
        raise InputError(f"{path}: cannot write: {error.strerror}") from None
