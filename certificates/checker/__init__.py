"""The trusted core: it recomputes a certificate's bounds exactly, with the standard library alone.

It shares no code with what it checks. To use it without the rest, copy this folder anywhere and run
`python FOLDER CERTIFICATE`.
"""

from fractions import Fraction
from typing import Any, NamedTuple

from . import dual, floors, prices, schedule
from .problem import Problem
from .reading import Invalid, PastLimit, Unreadable, fields, load, number, show

__all__ = ["Bounds", "Invalid", "PastLimit", "Unreadable", "check", "load"]

FORMAT, VERSION = "bagtasks-certificate", 1
KINDS = {"dual": dual.bound, "prices": prices.bound, "floor": floors.bound}


class Bounds(NamedTuple):
    """The claims of a valid certificate: lower ≤ OPT ≤ upper, for this problem."""

    problem: Problem
    lower: Fraction
    upper: Fraction | None


def check(document: Any) -> Bounds:
    """Return the bounds that a certificate proves, or raise Invalid, Unreadable or PastLimit."""
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise Unreadable(f"not a certificate: expected an object whose 'format' is {FORMAT!r}")
    if number(document.get("version"), "version") != VERSION:
        raise Unreadable(f"version: only version {VERSION} is known")
    if not isinstance(kind := document.get("kind"), str) or kind not in KINDS:
        raise Unreadable(f"kind: expected one of {', '.join(KINDS)}")
    required = ["format", "version", "kind", "instance", "lower_bound"]
    fields(document, "certificate", required, [kind, "schedule", "upper_bound", "policy", "cost"])
    problem = Problem(document["instance"])

    lower, upper = number(document["lower_bound"], "lower_bound"), None
    if kind not in document:
        raise Invalid(f"no evidence for the lower bound: the key {kind!r} is missing")
    if (excess := lower - KINDS[kind](problem, document[kind])) > 0:
        raise Invalid(f"the lower bound claims {show(excess)} more than the evidence proves")

    if ("schedule" in document) != ("upper_bound" in document):
        raise Invalid(
            "no evidence for the upper bound, or no claim: 'schedule' and 'upper_bound' go together"
        )
    if "schedule" in document:
        upper = number(document["upper_bound"], "upper_bound")
        if (excess := schedule.cost(problem, document["schedule"]) - upper) > 0:
            raise Invalid(f"the upper bound claims {show(excess)} less than the schedule costs")
    return Bounds(problem, lower, upper)
