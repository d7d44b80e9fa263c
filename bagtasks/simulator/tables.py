"""An instance laid out in tables for the kernel, and the kernel's run over them."""

import math
from collections import Counter
from collections.abc import Sequence
from itertools import accumulate, pairwise, repeat
from types import SimpleNamespace
from typing import Any, NamedTuple

import gmpy2

from bagtasks.blocks import BLOCK_KINDS, BlockKind
from bagtasks.instance import Instance
from bagtasks.numbers import ZERO, Figure
from bagtasks.progress import progress
from bagtasks.run import NUMBER_TYPES, Arithmetic, TaskEnds
from bagtasks.simulator.arithmetic import TIE, ExactBudget, operation_cost
from bagtasks.simulator.kernel import compiled_events, events, source_stamp

COMPILE_FROM_GROUPS = 10_000
_LARGEST_COMPILED_COUNT = 2**60


class State(NamedTuple):
    stages: Any
    heaps: Any
    cohorts: Any
    tree: Any
    zones: Any
    layers: Any


class Layout:
    """The stages of the jobs in `order`, which all have tasks: job by job, largest size first.

    A job's stages follow one another from its smallest size up or, `by_band`, all start at its release.
    A table is a list of objects or, for compiled code, a numpy array of records: both read alike.
    """

    def __init__(self, instance: Instance, order: list[int], arithmetic: Arithmetic, by_band: bool) -> None:
        self.instance, self.order, self.by_band = instance, order, by_band
        self.number = number = NUMBER_TYPES[arithmetic]
        self.is_float = arithmetic == "float"
        self.is_compiled = (
            self.is_float
            and instance.group_count * (10 + len(instance.machines)) >= 11 * COMPILE_FROM_GROUPS
            and instance.task_count + instance.class_ends[-1] < _LARGEST_COMPILED_COUNT
        )
        self.jobs = jobs = [instance.jobs[j] for j in order]
        self.weights = [number(job.weight) for job in jobs]
        self.bounds = bounds = [0, *accumulate(len(job.tasks) for job in jobs)]
        self.ending = ending = [count for job in jobs for _, count in job.tasks]
        self.alive = ending if by_band else [n for a, b in pairwise(bounds) for n in accumulate(ending[a:b])]

    def _table(self, length: int, /, **columns: Any) -> Any:
        """A column is a value for each row, or one value for all."""
        if not self.is_compiled:
            cells = [
                cell if isinstance(cell, Sequence) else repeat(cell, length) for cell in columns.values()
            ]
            return [
                SimpleNamespace(**dict(zip(columns, row, strict=True))) for row in zip(*cells, strict=True)
            ]
        import numpy

        samples = (cell[0] if isinstance(cell, Sequence) else cell for cell in columns.values())
        kinds = ["f8" if isinstance(sample, float) else "i8" for sample in samples]
        records = numpy.empty(length, numpy.dtype(list(zip(columns, kinds, strict=True)), align=True))
        for name, cell in columns.items():
            records[name] = cell
        return records.view(numpy.recarray)

    def _state(self, cohort_of: list[int], densities: list[Figure], by_priority: bool) -> State:
        table, number, zero = self._table, self.number, self.number(0)
        # `alive` tasks run during a stage, and `ending` of them end with it. It ended `elapsed` after the
        # last of the first `arrived` arrivals: counted so, a large release costs floats no digits.
        sizes = [number(size) for job in self.jobs for size, _ in job.tasks]
        stages = table(
            len(sizes),
            size=sizes,
            alive=self.alive,
            ending=self.ending,
            cohort=cohort_of,
            arrived=0,
            elapsed=zero,
        )
        # A cohort's heap starts at row `heap`. An entry's stage ends when the cohort has `served` its `due`.
        # `served` was last brought up to date when the zone's clock read `mark`.
        heaps = table(len(sizes), stage=0, due=zero)
        count = len(densities)
        rows = [0, *accumulate(map(Counter(cohort_of).__getitem__, range(count - 1)))]
        cohorts = table(count, density=densities, heap=rows, entries=0, tasks=0, served=zero, mark=zero)
        # Of a row of cohorts: the first and last alive, and the `soonest` to end a stage (-1 if none), at `due`.
        summary = {"weight": zero, "first": 0, "last": 0, "soonest": -1, "due": zero}
        tree = table(2 * count, **summary)
        # A zone has the cohorts from its `start` to the next row's, and its clock moves at `rate`.
        speeds = [number(speed) for speed, _ in self.instance.machines]
        rates = [rate for speed in [*speeds, zero] for rate in (speed, zero)]
        starts = [0] * (2 * len(speeds)) + [0 if by_priority else count, count]
        zones = table(len(rates), start=starts, rate=rates, tasks=0, clock=zero, **summary)
        # Layer ℓ is class ℓ, and zone 2ℓ+1, whose block begins at layer `opener`. The last layer of a block
        # has its places, weight and τ, the speed `held`, and the `inner` part of that from whole classes.
        layers = table(
            len(speeds),
            speed=speeds,
            next_speed=[*speeds[1:], zero],
            machines=[machines for _, machines in self.instance.machines],
            end=self.instance.class_ends,
            **dict.fromkeys(("opener", "first", "last", source_stamp()), 0),
            **dict.fromkeys(("weight", "moment", "held", "inner"), zero),
        )
        return State(stages, heaps, cohorts, tree, zones, layers)

    def _arrivals(self) -> tuple[Any, list[Figure]]:
        """The table of arrivals, whose last row stands for none, and their exact times after a first 0."""
        jobs, bounds, number = self.jobs, self.bounds, self.number
        places = sorted(range(len(jobs)), key=[job.release for job in jobs].__getitem__)
        if self.by_band:
            stages = [stage for place in places for stage in range(bounds[place], bounds[place + 1])]
            places = [place for place in places for _ in jobs[place].tasks]
        else:
            stages = [bounds[place + 1] - 1 for place in places]
        times = [ZERO, *(jobs[place].release for place in places)]
        arrivals = self._table(
            len(times),
            stage=[*stages, -1],
            gap=[*(number(later - earlier) for earlier, later in pairwise(times)), number(1)],
            later_weight=[number(0), *accumulate(self.weights[place] for place in reversed(places))][::-1],
        )
        return arrivals, times

    def run(
        self, cohort_of: list[int], densities: list[Figure], by_priority: bool, budget: ExactBudget | None
    ) -> "Outcome | None":
        """Run the kernel, given each stage's cohort and each cohort's density. None if the budget runs out."""
        state, (arrivals, times) = self._state(cohort_of, densities, by_priority), self._arrivals()
        zero, tie = self.number(0), TIE if self.is_float else 0
        now = self._table(1, by_priority=by_priority, tie=tie, arrived=0, ended=0, elapsed=zero, length=zero)[
            0
        ]
        # An exact sum would be slow and a float might overflow, where an mpfr does neither.
        spent = self._table(len(BLOCK_KINDS), time=zero if self.is_float else gmpy2.mpfr(0))
        # The kernel comes back every so many steps, which lets Ctrl-C through.
        advance, steps = (compiled_events().advance, 10_000) if self.is_compiled else (events.advance, 20)
        with progress("simulating", len(cohort_of)) as report:
            while (ended := now.ended) < len(cohort_of):
                if budget is not None and not budget.spend(
                    steps * step_cost(self.instance) * operation_cost(now.length)
                ):
                    return None
                advance(steps, now, arrivals, spent, state)
                report(int(now.ended - ended))
        whole = sum(kind.time for kind in spent)
        shares = {
            kind: float(row.time / whole) for kind, row in zip(BLOCK_KINDS, spent, strict=True) if whole
        }
        return Outcome(*self._ends(state.stages, times), shares)

    def _ends(self, stages: Any, arrival_times: list[Figure]) -> tuple[TaskEnds, float | None]:
        if self.is_compiled:
            arrived, elapsed = stages.arrived.tolist(), stages.elapsed.tolist()
        else:
            arrived, elapsed = [stage.arrived for stage in stages], [stage.elapsed for stage in stages]
        starts = list(map(self.number, arrival_times))
        times = tuple([starts[count] + wait for count, wait in zip(arrived, elapsed, strict=True)])
        ends: list[tuple[Figure, ...]] = [()] * len(self.instance.jobs)
        for j, (first, last) in zip(self.order, pairwise(self.bounds), strict=True):
            ends[j] = times[first:last]
        if not self.is_float:
            return tuple(ends), None
        flow_times = []
        for job, weight, (first, last) in zip(self.jobs, self.weights, pairwise(self.bounds), strict=True):
            s = max(range(first, last), key=lambda s: (arrived[s], elapsed[s])) if self.by_band else first
            flow_times.append(weight * (float(arrival_times[arrived[s]] - job.release) + elapsed[s]))
        return tuple(ends), math.fsum(flow_times)


class Outcome(NamedTuple):
    task_ends: TaskEnds
    float_flow_time: float | None
    kind_shares: dict[BlockKind, float]


def step_cost(instance: Instance) -> int:
    """About how many operations on numbers a step of the kernel takes."""
    return 40 + 4 * len(instance.machines)
