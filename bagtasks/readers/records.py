"""The lines of a trace that has one record of numbers to a line, split into fields."""

import re
from collections.abc import Iterator
from itertools import chain, dropwhile, islice

from bagtasks.errors import InputError
from bagtasks.instance import non_negative
from bagtasks.readers.notation import notation_of
from bagtasks.readers.text_file import lines
from bagtasks.readers.trace import Notes, at
from bagtasks.text import excerpt

SAMPLE = 100
"""How many lines are looked at to tell a file's layout."""

_WORD = re.compile(r"[^\s;]+")
_NUMERIC = re.compile(r"[-+.,]?\d[-+.,:/\deE]*|[-+]?(?i:nan|inf)")


def records(text: str, decimal: str | None, notes: Notes) -> Iterator[tuple[int, list[str]]]:
    """Each record's line number and fields, its numbers written with a decimal point."""
    opening = "".join(line for _, line in islice(record_lines(text, Notes()), SAMPLE))
    if decimal is None and "," not in opening and ";" not in opening:
        for number, line in record_lines(text, notes):
            yield number, line.split()
        return
    cells = chain.from_iterable(re.split(r"[\s;:]+", line) for _, line in record_lines(text, Notes()))
    notation = notation_of(cells, decimal, semicolons=";" in opening)
    for number, line in record_lines(text, notes):
        with at("line", number):
            fields = [":".join(map(notation.plain, field.split(":"))) for field in split_fields(line)]
            if "" in fields:
                raise InputError(f"field {fields.index('') + 1} is empty")
        yield number, fields


def split_fields(line: str) -> list[str]:
    # After white space, a semicolon starts a comment; otherwise a spreadsheet put it between fields.
    data = line.partition(";")[0]
    return (
        data.split() if len(data.split()) > 1 else [cell.strip() for cell in line.rstrip("; \t").split(";")]
    )


def record_lines(text: str, notes: Notes) -> Iterator[tuple[int, str]]:
    """The numbered lines that are not blank, comments, or titles above the first record."""

    def is_title(numbered: tuple[int, str]) -> bool:
        words = [word[0] for word in islice(_WORD.finditer(numbered[1]), SAMPLE)]
        if 2 * sum(bool(_NUMERIC.fullmatch(word)) for word in words) > len(words):
            return False
        if len(words) > 3 and all(map(_NUMERIC.fullmatch, words[:2])):
            return False
        notes.tally("skipped as a title", numbered[0])
        return True

    stripped = enumerate(map(str.strip, lines(text)), start=1)
    return dropwhile(is_title, ((number, line) for number, line in stripped if line and line[0] not in ";#"))


def natural(name: str, field: str) -> int:
    number = non_negative(name, field)
    if number.denominator != 1:
        raise InputError(f"{name} must be a whole number, not {excerpt(field)}")
    return int(number)


def record_id(name: str, field: str) -> int:
    if len(field) > 30 or (number := natural(name, field)) > 10**30:
        raise InputError(f"{name} {excerpt(field)} is too long")
    return number
