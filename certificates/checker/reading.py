"""From a stranger's bytes to lists, integers and fractions. Nothing here knows about scheduling."""

import decimal
import gzip
import json
import math
import re
import zlib
from collections.abc import Collection, Mapping
from contextvars import ContextVar
from fractions import Fraction
from typing import Any

DEFAULT_LIMITS = {"file_bytes": 2**29, "digits": 100_000, "exponent": 10_000, "checker_bytes": 2**31}
LIMITS: ContextVar[Mapping[str, int]] = ContextVar("limits", default=DEFAULT_LIMITS)

_NUMBER = re.compile(r"(-?)(\d+)(?:/(\d+)|(?:\.(\d+))?(?:[eE]([+-]?)(\d+))?)", re.ASCII)


class Unreadable(Exception):
    """The file is not a certificate."""


class PastLimit(Exception):
    """The file may be a certificate, but checking it would take too much."""


class Invalid(Exception):
    """The file is a certificate, and does not prove its claim."""


class Numeral(str):
    """A JSON number with a point or an exponent, kept as it was written."""


def enforce(name: str, amount: int, what: str) -> None:
    if amount > (limit := LIMITS.get()[name]):
        raise PastLimit(f"{what}: past the limit of {limit:,}; raise it with --limit {name}=N")


def load(path: str) -> Any:
    """The JSON in a file, which may be gzipped."""
    most = LIMITS.get()["file_bytes"]
    try:
        with open(path, "rb") as file:
            stream = gzip.GzipFile(fileobj=file) if file.peek().startswith(b"\x1f\x8b") else file
            content = bytearray()
            while len(content) <= most and (chunk := stream.read(2**20)):
                content += chunk
        enforce("file_bytes", len(content), "the size of the file")
        return json.loads(content, parse_int=_integer, parse_float=Numeral, object_pairs_hook=_object)
    except json.JSONDecodeError as error:
        raise Unreadable(f"line {error.lineno}, column {error.colno}: not JSON: {error.msg}") from None
    except (OSError, EOFError, zlib.error, UnicodeError) as error:
        raise Unreadable(f"cannot read: {getattr(error, 'strerror', None) or error}") from None
    except RecursionError:
        raise Unreadable("nested far deeper than any certificate") from None


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    result = {}
    for key, value in pairs:
        if key in result:
            raise Unreadable(f"the key {key[:40]!r} appears twice in one object")
        result[key] = value
    return result


def _integer(digits: str) -> int:
    """Like int(), which refuses long numbers."""
    if len(digits) < 600:
        return int(digits)
    enforce("digits", len(digits), "the digits of a number")
    return int(decimal.Decimal(digits))


def number(value: Any, place: str) -> Fraction:
    if type(value) is int:
        return Fraction(value)
    if not (isinstance(value, str) and (match := _NUMBER.fullmatch(value))):
        raise Unreadable(f"{place}: expected a number")
    sign, units, divisor, decimals, power_sign, power = match.groups("")
    numerator, denominator = _integer(sign + units + decimals), _integer(divisor or "1") * 10 ** len(decimals)
    if denominator == 0:
        raise Unreadable(f"{place}: divides by zero")
    if power:
        enforce("exponent", _integer(power), f"{place}: the exponent")
        return Fraction(numerator, denominator) * Fraction(10) ** _integer(power_sign + power)
    return Fraction(numerator, denominator)


def whole(value: Any, place: str) -> int:
    if type(value) is int:
        return value
    if (fraction := number(value, place)).denominator != 1:
        raise Unreadable(f"{place}: expected a whole number")
    return fraction.numerator


def items(value: Any, place: str, length: int | None = None) -> list[Any]:
    if not isinstance(value, list):
        raise Unreadable(f"{place}: expected a list")
    if length is not None and len(value) != length:
        raise Unreadable(f"{place}: expected a list of {length}, not of {len(value)}")
    return value


def fields(value: Any, place: str, required: Collection[str], optional: Collection[str] = ()) -> Any:
    if not isinstance(value, dict):
        raise Unreadable(f"{place}: expected an object")
    for key in required:
        if key not in value:
            raise Unreadable(f"{place}: the key {key!r} is missing")
    for key in value:
        if key not in required and key not in optional:
            raise Unreadable(f"{place}: unknown key {key[:40]!r}")
    return value


def common_denominator(values: Collection[Fraction]) -> int:
    """Integers are many times faster than fractions, so sweeps count in units of one over this."""
    common = 1
    for denominator in {value.denominator for value in values}:
        common = math.lcm(common, denominator)
        enforce("digits", common.bit_length() // 10, "a third of the digits of a common denominator")
        enforce("checker_bytes", common.bit_length() * len(values) // 8, "the bytes of the scaled numbers")
    return common


def scaled(value: Fraction, scale: int) -> int:
    """value·scale, rounded down."""
    return value.numerator * scale // value.denominator


def show(value: Fraction | int) -> str:
    """A number of any size, to nine digits, for a message."""
    return format(
        decimal.Context(9, Emin=decimal.MIN_EMIN, Emax=decimal.MAX_EMAX).divide(*value.as_integer_ratio()),
        "g",
    )
