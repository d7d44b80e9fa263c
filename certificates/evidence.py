"""What a certificate offers as proof of a lower bound. The checker decides whether it is one."""

from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

from bagtasks.numbers import Exact


class Step(NamedTuple):
    """A function of time is `value` on [start, end), and 0 outside its steps."""

    start: Exact
    end: Exact
    value: Exact


class Band(NamedTuple):
    """Each task of ranks first+1 to last has `value`; a task in no band has 0."""

    first: int
    last: int
    value: Exact


class BandedStep(NamedTuple):
    start: Exact
    end: Exact
    bands: tuple[Band, ...]


@dataclass(frozen=True)
class Dual:
    """A solution of the dual LP. If it is feasible, its objective is at most twice the optimum.

    Steps and bands are sorted, not empty and do not overlap; bands end within their job.
    """

    beta: tuple[tuple[Step, ...], ...]
    """For each class, the price of one machine."""
    earnings: tuple[tuple[Band, ...], ...]
    """For each job, A_v."""
    delta: tuple[tuple[Band, ...], ...]
    """For each job, δ_v."""
    u: tuple[tuple[BandedStep, ...], ...]
    """For each job, u_v(t)."""


@dataclass(frozen=True)
class Prices:
    """Prices of machine time. Any non-negative ones give a bound; the other fields only tighten it."""

    beta: tuple[tuple[Step, ...], ...]
    """For each class, the price of one machine."""
    levels: tuple[Exact, ...]
    """The values of a unit of work that the checker may try, rising from 0."""
    pooling: Exact
    """Tasks at least this fraction of a larger one's size are given the same level."""


@dataclass(frozen=True)
class Floor:
    """A bound that the checker computes from the instance alone."""

    name: Literal["alone", "shortest-first", "densest-first"]


Evidence: TypeAlias = Dual | Prices | Floor
