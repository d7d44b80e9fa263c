"""The kernel's state. A table is a list of rows or, for compiled code, an array with the same fields."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from bagtasks.model.numbers import Amount


@dataclass(slots=True)
class Row:
    """Its fields are whole numbers, truth values and amounts."""


@dataclass(slots=True)
class Instant(Row):
    """`elapsed` after the last of the first `arrived` arrivals, so a large release costs floats no digits."""

    arrived: int
    elapsed: Amount


@dataclass(slots=True)
class Now(Instant):
    tie: Amount
    length: Amount  # of the latest interval
    ended: int  # phases
    running: int  # cohorts in a scan, or pools
    visits: int  # a measure of the work done in this call


@dataclass(slots=True)
class Phase(Instant):
    """`alive` tasks run during it, and `ending` of them, of this `size`, end with it at this instant."""

    size: Amount
    alive: int
    ending: int
    cohort: int


@dataclass(slots=True)
class Arrival(Row):
    phase: int  # -1 in the last row, which stands for none
    is_first: bool  # no other phase of the job can start before it
    gap: Amount  # since the row before
    later_weight: Amount  # of this row and all after it


@dataclass(slots=True)
class HeapEntry(Row):
    phase: int
    due: Amount  # the phase ends when its cohort has served this much


@dataclass(slots=True)
class Cohort(Row):
    heap: int  # the first row of its heap
    entries: int
    served: Amount  # in a zone, up to when the zone's clock read `mark`
    mark: Amount
    density: Amount  # weight per alive task
    tasks: int
    job: int  # under a priority, its job's place in the order
    pool: int  # under fair share, its pool while it is not in the unsaturated one


@dataclass(slots=True)
class Summary(Row):
    """Of adjacent cohorts: the first and last alive, and the `soonest` to end a phase (or -1), at `due`."""

    weight: Amount
    first: int
    last: int
    soonest: int
    due: Amount


@dataclass(slots=True)
class Zone(Summary):
    """It has the cohorts from its `start` to the next zone's, and its clock moves at `rate`."""

    start: int
    tasks: int
    rate: Amount
    clock: Amount
    is_ahead: bool  # its float clock must be wound back before it moves again


@dataclass(slots=True)
class Pool(Summary):
    """It has the cohorts from `start` to `stop`, but for those that its `unsaturated` pool has."""

    start: int
    stop: int
    unsaturated: int  # which may be itself
    rate: Amount
    clock: Amount
    wait: Amount  # none of its phases ends sooner
    credit: int  # cohorts that it may examine before it is wound back, which then costs no more than they did
    is_listed: bool  # among the alive ones
    is_changed: bool  # since it was summed up
    is_misfit: bool  # by the latest shares, some of its cohorts belong in another pool


@dataclass(slots=True)
class Layer(Row):
    """Class ℓ, which ends at place `end`, and zone 2ℓ+1, whose block begins at layer `opener`.

    A block's last layer has its places, weight and τ, the speed `held`, and the `inner` part of that which
    comes from whole classes.
    """

    speed: Amount
    next_speed: Amount
    machines: int
    end: int
    opener: int
    first: int
    last: int
    weight: Amount
    moment: Amount
    held: Amount
    inner: Amount


class ZoneState(NamedTuple):
    phases: Sequence[Phase]
    heaps: Sequence[HeapEntry]
    cohorts: Sequence[Cohort]
    tree: Sequence[Summary]  # a tournament tree, whose leaves are the cohorts
    zones: Sequence[Zone]
    layers: Sequence[Layer]
    unstarted: Cohort  # under a priority, a heap of the waiting jobs' first phases, due in order of cohort


class ScanState(NamedTuple):
    phases: Sequence[Phase]
    heaps: Sequence[HeapEntry]
    cohorts: Sequence[Cohort]
    takers: Sequence[list[int]]  # a tree over the cohorts: for each type, their phases that can use it
    machines: Sequence[int]
    free: list[int]
    running: list[int]  # the cohorts that have a machine
    rates: list[Amount]
    speeds: Sequence[Sequence[Amount]]
    ranking: Sequence[Sequence[int]]  # each cohort's types, fastest first


class PoolState(NamedTuple):
    """Cohorts come by the types that they can use, then by falling density, then by their ranking."""

    phases: Sequence[Phase]
    heaps: Sequence[HeapEntry]
    cohorts: Sequence[Cohort]
    tree: Sequence[Summary]
    pools: Sequence[Pool]
    alive: list[int]  # the pools that have cohorts; their claims share this list
    clocks: Sequence[list[Amount]]  # by pool and type: a task's time on the type, per unit of density
    levels: Sequence[list[Amount]]  # the rates of those clocks when they were last wound back
    speeds: Sequence[Sequence[Amount]]  # by cohort and type
    marks: Sequence[list[Amount]]  # what the clocks read when the cohort last caught up
