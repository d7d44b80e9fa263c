"""An instance laid out in tables for a kernel, and the kernel's run over them."""

import math
from collections.abc import Sequence
from itertools import accumulate, pairwise, repeat
from types import ModuleType, SimpleNamespace
from typing import Any

from bagtasks.compiled import compiled
from bagtasks.instance import Instance
from bagtasks.numbers import ZERO, Figure
from bagtasks.progress import progress
from bagtasks.run import NUMBER_TYPES, Arithmetic, TaskEnds
from bagtasks.simulator.arithmetic import TIE, ExactBudget, operation_cost

COMPILE_FROM_GROUPS = 5_000
_LARGEST_COMPILED_COUNT = 2**60

Column = Sequence[Any] | int | Figure
"""A value for each row, or one for all rows."""


class Tables:
    """A table is a list of objects or, for compiled code, a numpy array of records: both read alike.

    A *stage* is the stretch in which one group is the next to end of those that share a rate. All of a
    job's groups do, unless `by_band`. The stages of a job lie together, largest size first, and the jobs
    lie in the given `order`, which leaves out those without tasks.
    """

    def __init__(self, instance: Instance, order: list[int], arithmetic: Arithmetic, by_band: bool) -> None:
        self.instance, self.order = instance, order
        self.number = number = NUMBER_TYPES[arithmetic]
        self.zero = zero = number(0)
        self.is_float = arithmetic == "float"
        self.is_compiled = (
            self.is_float
            and instance.group_count >= COMPILE_FROM_GROUPS
            and instance.task_count + instance.class_ends[-1] < _LARGEST_COMPILED_COUNT
        )
        self.jobs = jobs = [instance.jobs[j] for j in order]
        self.weights = [number(job.weight) for job in jobs]
        self.bounds = bounds = [0, *accumulate(len(job.tasks) for job in jobs)]
        ending = [count for job in jobs for _, count in job.tasks]
        self.alive = ending if by_band else [n for a, b in pairwise(bounds) for n in accumulate(ending[a:b])]
        sizes = [number(size) for job in jobs for size, _ in job.tasks]
        # A stage ends `elapsed` after the release of arrival number `arrived`, counted from 1.
        self.stages = self.table(
            len(sizes), size=sizes, ending=ending, alive=self.alive, cohort=0, arrived=0, elapsed=zero
        )

        released = sorted(range(len(jobs)), key=[job.release for job in jobs].__getitem__)
        if by_band:
            arriving = [place for place in released for _ in jobs[place].tasks]
            starts = [stage for place in released for stage in range(bounds[place], bounds[place + 1])]
        else:
            arriving, starts = released, [bounds[place + 1] - 1 for place in released]
        self.releases = [ZERO, *(jobs[place].release for place in arriving)]
        # The last row stands for no arrival. A gap is the time since the arrival before.
        self.arrivals = self.table(
            len(starts) + 1,
            stage=[*starts, -1],
            gap=[*(number(later - earlier) for earlier, later in pairwise(self.releases)), number(1)],
            later_weight=[zero, *accumulate(self.weights[place] for place in reversed(arriving))][::-1],
        )
        tie = TIE if self.is_float else 0
        self.now = self.table(1, tie=tie, arrived=0, ended=0, operations=0, elapsed=zero, length=zero)[0]

    def table(self, length: int, /, **columns: Column) -> Any:
        if not self.is_compiled:
            cells = (
                values if isinstance(values, Sequence) else repeat(values, length)
                for values in columns.values()
            )
            return [
                SimpleNamespace(**dict(zip(columns, row, strict=True))) for row in zip(*cells, strict=True)
            ]
        import numpy

        samples = {
            name: values[0] if isinstance(values, Sequence) else values for name, values in columns.items()
        }
        fields = [(name, "f8" if isinstance(sample, float) else "i8") for name, sample in samples.items()]
        records = numpy.empty(length, numpy.dtype(fields, align=True))
        for name, values in columns.items():
            records[name] = values
        return records.view(numpy.recarray)

    def fill_column(self, name: str, values: list[int]) -> None:
        """Set a column of the stages."""
        if self.is_compiled:
            self.stages[name] = values
        else:
            for stage, value in zip(self.stages, values, strict=True):
                setattr(stage, name, value)

    def layers(self, **columns: Column) -> Any:
        """A row for each speed class, with more columns of the kernel's choice."""
        speeds = [self.number(speed) for speed, _ in self.instance.machines]
        return self.table(
            len(speeds),
            speed=speeds,
            next_speed=[*speeds[1:], self.zero],
            machines=[count for _, count in self.instance.machines],
            end=self.instance.class_ends,
            **columns,
        )

    def run(self, kernel: ModuleType, *tables: Any, budget: ExactBudget | None) -> bool:
        """Run to the end and return True, or return False once the budget is spent.

        The kernel comes back every so many steps, which lets Ctrl-C through.
        """
        advance, steps = (compiled(kernel).advance, 30_000) if self.is_compiled else (kernel.advance, 100)
        now = self.now
        with progress("simulating", len(self.stages)) as report:
            while (ended := now.ended) < len(self.stages):
                now.operations = 0
                advance(steps, now, self.arrivals, self.stages, *tables)
                report(int(now.ended - ended))
                unfinished = now.ended < len(self.stages)
                if budget and unfinished and not budget.spend(now.operations * operation_cost(now.length)):
                    return False
        return True

    def outcome(self) -> tuple[TaskEnds, float | None]:
        """When each group of each job ended and, in floats, the weighted flow time."""
        if self.is_compiled:
            arrived, elapsed = self.stages.arrived.tolist(), self.stages.elapsed.tolist()
        else:
            arrived, elapsed = [s.arrived for s in self.stages], [s.elapsed for s in self.stages]
        releases = list(map(self.number, self.releases))
        times = tuple([releases[count] + wait for count, wait in zip(arrived, elapsed, strict=True)])
        ends: list[tuple[Figure, ...]] = [()] * len(self.instance.jobs)
        for j, (first, last) in zip(self.order, pairwise(self.bounds), strict=True):
            ends[j] = times[first:last]
        if not self.is_float:
            return tuple(ends), None
        flow_times = []
        for job, weight, (first, last) in zip(self.jobs, self.weights, pairwise(self.bounds), strict=True):
            count, wait = max(zip(arrived[first:last], elapsed[first:last], strict=True))
            flow_times.append(weight * (float(self.releases[count] - job.release) + wait))
        return tuple(ends), math.fsum(flow_times)
