"""What a policy did on an instance."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, NamedTuple

from bagtasks.blocks import BLOCK_KINDS, Block, BlockKind
from bagtasks.instance import Instance
from bagtasks.numbers import ZERO, Exact, Figure, total

Arithmetic = Literal["exact", "float"]


class BandRate(NamedTuple):
    """Each task of ranks first+1 to last of the job with this index runs at `rate`."""

    job: int
    first: int
    last: int
    rate: Exact


@dataclass(frozen=True, slots=True)
class Interval:
    """A stretch [start, end) in which no rate changes."""

    start: Figure
    end: Figure
    rates: tuple[BandRate, ...]
    """Under a blind policy, one entry for each alive job: first is 0 and last its alive task count."""
    unfinished_weight: Exact
    """w(U): jobs not yet released count, jobs without tasks do not."""
    blocks: tuple[Block, ...] = ()
    """Fastest first. Only water-filling has blocks."""


@dataclass(frozen=True, eq=False)
class Run:
    """A simulation at speed 1. Its times are exact numbers, or floats if `arithmetic` says so."""

    instance: Instance = field(repr=False)
    policy: str
    arithmetic: Arithmetic
    task_ends: tuple[tuple[Figure, ...], ...] = field(repr=False)
    """For each job, when each of its groups of tasks ended."""
    _replay: Callable[[], Iterable[Interval]] = field(repr=False)

    @cached_property
    def intervals(self) -> tuple[Interval, ...]:
        """They tile the time from 0 to the end of the last task, idle stretches included."""
        return tuple(self._replay())

    @cached_property
    def completions(self) -> tuple[Figure, ...]:
        number = Exact if self.arithmetic == "exact" else float
        return tuple(
            max(ends, default=number(job.release))
            for job, ends in zip(self.instance.jobs, self.task_ends, strict=True)
        )

    @cached_property
    def cost(self) -> Figure:
        """Σ w·C."""
        pairs = zip(self.instance.jobs, self.completions, strict=True)
        if self.arithmetic == "exact":
            return total(job.weight * completion for job, completion in pairs)
        return math.fsum(float(job.weight) * completion for job, completion in pairs)

    @cached_property
    def flow_time(self) -> Figure:
        """Σ w·(C − r)."""
        releases = self.instance.weighted_releases
        return self.cost - (releases if self.arithmetic == "exact" else float(releases))

    @cached_property
    def kind_shares(self) -> Mapping[BlockKind, float]:
        """The share of weighted flow time spent in each kind of block, inexact. Empty without blocks."""
        spent = dict.fromkeys(BLOCK_KINDS, ZERO)
        for interval in self.intervals:
            length = Exact(interval.end - interval.start)
            for block in interval.blocks:
                spent[block.kind] += block.weight * length
        whole = total(spent.values())
        return {kind: float(part / whole) for kind, part in spent.items()} if whole else {}
