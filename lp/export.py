"""A program as an LP or MPS file, with no coefficient rounded."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain

import gmpy2

from bagtasks.errors import InputError
from bagtasks.files import FilePath, write_text
from bagtasks.numbers import Exact
from lp.program import ONE, Name, Program, Row, Variable

_TERMS_PER_LINE = 4
_COMMENT_WIDTH = 200
_MPS_SENSES = {"<=": "L", "=": "E", ">=": "G"}

Writer = Callable[[Sequence[Variable], Sequence[Row]], Iterator[str]]


def export_format(path: FilePath) -> tuple[str, Writer]:
    """The comment mark and the writer that a file's name asks for."""
    name = os.fspath(path).lower().removesuffix(".gz")
    if name.endswith(".lp"):
        return "\\", _lp_lines
    if name.endswith(".mps"):
        return "*", _mps_lines
    raise InputError(f"{path}: cannot tell the format; the name must end in .lp or .mps, then perhaps .gz")


def export(program: Program, path: FilePath, comments: Iterable[str] = ()) -> None:
    """Write the program. Comments may hold any text; names hold only our symbols and indices."""
    mark, lines = export_format(path)
    variables, rows = program.variables, program.rows
    if program.offset or not rows:
        # Readers disagree about a constant in the objective, and some refuse a file without rows.
        rows = [*rows, Row(("constant",), {len(variables): ONE}, "=", ONE)]
        variables = [*variables, Variable(("one",), program.offset, ONE)]
    header = (f"{mark} {text.encode('unicode_escape').decode()[:_COMMENT_WIDTH]}" for text in comments)
    write_text(path, (f"{line}\n" for line in chain(header, lines(variables, rows))))


def number(value: Exact) -> str:
    """A plain decimal if there is one, which every solver reads; else p/q, which exact solvers read.

    Exponents are avoided, since some exact solvers read them through a float.

    >>> number(Exact(-1, 80)), number(Exact(1, 3)), number(Exact(1200))
    ('-0.0125', '1/3', '1200')
    """
    odd_part, twos = gmpy2.remove(value.denominator, 2)
    rest, fives = gmpy2.remove(odd_part, 5)
    places = max(twos, fives)
    if rest != 1 or not places:
        return str(value)
    digits = str(abs(value) * 10**places).zfill(places + 1)
    return f"{'-' if value < 0 else ''}{digits[:-places]}.{digits[-places:]}"


def _text(name: Name) -> str:
    return "_".join(map(str, name))


def _lp_lines(variables: Sequence[Variable], rows: Sequence[Row]) -> Iterator[str]:
    names = [_text(variable.name) for variable in variables]

    def expression(terms: dict[int, Exact]) -> str:
        parts = [f"{'-' if a < 0 else '+'} {number(abs(a))} {names[column]}" for column, a in terms.items()]
        lines = (" ".join(parts[at : at + _TERMS_PER_LINE]) for at in range(0, len(parts), _TERMS_PER_LINE))
        return "\n   ".join(lines) or f"0 {names[0]}"

    yield "Minimize"
    yield f" cost: {expression({i: variable.cost for i, variable in enumerate(variables) if variable.cost})}"
    yield "Subject To"
    for name, terms, sense, bound in rows:
        yield f" {_text(name)}: {expression(terms)} {sense} {number(bound)}"
    yield "End"


def _mps_lines(variables: Sequence[Variable], rows: Sequence[Row]) -> Iterator[str]:
    """Free-format MPS."""
    names = [_text(row.name) for row in rows]
    columns = [[("cost", variable.cost)] if variable.cost else [] for variable in variables]
    yield from ("NAME bagtasks", "ROWS", " N cost")
    for name, row in zip(names, rows, strict=True):
        yield f" {_MPS_SENSES[row.sense]} {name}"
        for column, coefficient in row.terms.items():
            columns[column].append((name, coefficient))
    yield "COLUMNS"
    for variable, entries in zip(variables, columns, strict=True):
        yield from (f" {_text(variable.name)} {name} {number(value)}" for name, value in entries)
    yield "RHS"
    yield from (
        f" rhs {name} {number(row.bound)}" for name, row in zip(names, rows, strict=True) if row.bound
    )
    yield "ENDATA"
