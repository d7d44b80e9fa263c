"""The state of each of the kernel's ways to find rates, before the first arrival."""

from bisect import bisect_left
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import fields
from itertools import starmap
from typing import Any, TypeAlias, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike

from bagtasks.model.float_instance import Integers
from bagtasks.model.instance import Instance
from bagtasks.model.numbers import ZERO, Amount, Exact
from bagtasks.scheduling.policies.fair_share import Claims
from bagtasks.scheduling.policies.rules import fastest_first
from bagtasks.scheduling.run import NUMBER_TYPES, Arithmetic
from bagtasks.simulator.kernel import tables

_Cells: TypeAlias = ArrayLike | Sequence[Amount]
_Row = TypeVar("_Row", bound=tables.Row)
_Key = TypeVar("_Key", bound=Hashable)
_Shared: TypeAlias = tuple[Sequence[tables.Phase], Sequence[tables.HeapEntry], Sequence[tables.Cohort]]


class Storage:
    """Makes tables and arrays for plain Python in some arithmetic, or for compiled code."""

    def __init__(self, arithmetic: Arithmetic, is_compiled: bool) -> None:
        self.arithmetic, self.is_compiled = arithmetic, is_compiled
        self.number, self.dtype = NUMBER_TYPES[arithmetic], float if arithmetic == "float" else object

    def table(self, row: type[_Row], length: int, /, **columns: _Cells) -> Sequence[_Row]:
        """A column has a value for each row, or one for all. Those that are left out are 0."""
        kinds = {field.name: float if field.type == Amount else field.type for field in fields(row)}
        dtype = [(name, kind if self.is_compiled else object) for name, kind in kinds.items()]
        records = np.zeros(length, np.dtype(dtype, align=True))
        zeros = {name: self.number(0) for name in kinds if kinds[name] is float and not self.is_compiled}
        for name, cells in (zeros | columns).items():
            records[name] = cells
        if self.is_compiled:
            return cast("Sequence[_Row]", records.view(np.recarray))
        return list(starmap(row, records.tolist()))

    def array(self, cells: _Cells, dtype: type = float) -> Any:
        """Nested lists or, for compiled code, an array: the kernel reads both alike."""
        return np.ascontiguousarray(cells, dtype) if self.is_compiled else np.asarray(cells, object).tolist()

    def zeros(self, *shape: int, dtype: type = float) -> Any:
        return self.array(np.zeros(shape, int), dtype)


def zone_state(instance: Instance, by_priority: bool, storage: Storage, shared: _Shared) -> tables.ZoneState:
    phases, heaps, cohorts = shared
    machines, zero, count = instance.machines, storage.number(0), len(cohorts)
    speeds = [storage.number(speed) for speed, _ in machines]
    rates = [rate for speed in [*speeds, zero] for rate in (speed, zero)]
    starts = [0] * (2 * len(speeds)) + [0 if by_priority else count, count]
    layers = storage.table(
        tables.Layer,
        len(speeds),
        speed=speeds,
        next_speed=[*speeds[1:], zero],
        machines=[count for _, count in machines],
        end=instance.class_ends,
    )
    return tables.ZoneState(
        phases,
        heaps,
        cohorts,
        tree=storage.table(tables.Summary, 2 * count, soonest=-1),
        zones=storage.table(tables.Zone, len(rates), start=starts, rate=rates, soonest=-1),
        layers=layers,
        unstarted=storage.table(tables.Cohort, 1, heap=len(phases))[0],
    )


def scan_state(instance: Instance, owners: list[int], storage: Storage, shared: _Shared) -> tables.ScanState:
    """`owners` has each cohort's job."""
    row_of, rows = _numbered(instance.speeds_of(instance.jobs[j]) for j in owners)
    machines, count = [machines for _, machines in instance.machines], len(owners)
    return tables.ScanState(
        *shared,
        takers=storage.zeros(2 << (count - 1).bit_length(), len(machines), dtype=np.int32),
        machines=storage.array(machines, int),
        free=storage.array(machines, int),
        running=storage.zeros(count, dtype=int),
        rates=storage.zeros(count),
        speeds=storage.array(np.array(rows, storage.dtype)[row_of]),
        ranking=storage.array(np.array(list(map(fastest_first, rows)))[row_of], int),
    )


class Pooling:
    """Fair share's cohorts and pools, from each phase's job and its place among the falling densities."""

    def __init__(self, instance: Instance, order: list[int], owners: Integers, by_density: Integers) -> None:
        self._machines = [machines for _, machines in instance.machines]
        row_of, self._rows = _numbered(instance.speeds_of(instance.jobs[j]) for j in order)
        ranks_of, self._ranks = _numbered(map(_dense_ranks, self._rows))
        usable_of, _ = _numbered(tuple(map(bool, ranks)) for ranks in self._ranks)
        row = row_of[owners]
        ranks, usable = ranks_of[row], usable_of[ranks_of[row]]
        pool = _split(_split(usable, by_density), ranks)
        self.cohort_of = _split(pool, row)
        _, members = np.unique(self.cohort_of, return_index=True)
        self.by_density, self.pool = by_density[members], pool[members]
        self._row_of, self._ranks_of, self._usable = row[members], ranks[members], usable[members]

    def state(self, storage: Storage, shared: _Shared) -> tuple[tables.PoolState, Claims]:
        """The unsaturated pools come last, and begin empty."""
        sizes = np.bincount(self.pool), np.bincount(self._usable)
        stops = np.concatenate([np.cumsum(size) for size in sizes])
        starts = stops - np.concatenate(sizes)
        count, cohorts, types = len(starts), len(self.pool), len(self._machines)
        ranks_of, unsaturated = self._ranks_of[starts], len(sizes[0]) + self._usable[starts]
        starts[len(sizes[0]) :] = stops[len(sizes[0]) :]
        claims = Claims(
            alive=storage.zeros(count, dtype=int),
            speeds=storage.array(np.array(self._ranks)[ranks_of], int),
            ranking=storage.array(np.array(list(map(fastest_first, self._ranks)))[ranks_of], int),
            machines=storage.array(self._machines),
            shares=storage.zeros(count, types),
            idle=storage.zeros(types),
            **{name: storage.zeros(count) for name in ("density", "tasks", "waiting", "wanted")},
        )
        state = tables.PoolState(
            *shared,
            tree=storage.table(tables.Summary, 2 * cohorts, soonest=-1),
            pools=storage.table(tables.Pool, count, start=starts, stop=stops, unsaturated=unsaturated),
            alive=claims.alive,
            clocks=storage.zeros(count, types),
            levels=storage.array(np.ones((count, types), int)),
            speeds=storage.array(np.array(self._rows, storage.dtype)[self._row_of]),
            marks=storage.zeros(cohorts, types),
        )
        return state, claims


def _numbered(keys: Iterable[_Key]) -> tuple[Integers, list[_Key]]:
    """Each key's place in a list of the distinct ones, and that list."""
    places: dict[_Key, int] = {}
    return np.array([places.setdefault(key, len(places)) for key in keys]), list(places)


def _dense_ranks(speeds: Sequence[Exact]) -> tuple[int, ...]:
    """The least whole numbers that are in the same order as the speeds, and 0 where they are."""
    rising = sorted({ZERO, *speeds})
    return tuple(bisect_left(rising, speed) for speed in speeds)


def _split(groups: Integers, keys: Integers) -> Integers:
    """Number the distinct pairs in order."""
    return np.unique(groups * (keys.max() + 1) + keys, return_inverse=True)[1]
