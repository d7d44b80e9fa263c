"""A problem of rigid tasks as a model for OR-Tools CP-SAT, solved with its default parameters.

Only `benchmarks.rival` runs this, in a process of its own: ortools and highspy bring different HiGHS builds.
"""

import math
import pickle
import resource
import sys
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from ortools.sat.python import cp_model

from bagtasks import Instance, Job
from bagtasks.model.numbers import ZERO, Exact, common_unit, log10, total
from bagtasks.model.resources import Capacity
from bagtasks.problem import Problem
from bagtasks.schedule import Piece, completion_times, stage_ends

_ROUNDING_LOSS = Exact(1, 10_000)
"""The most that rounding may take off the lower bound, as a share of it."""

Report = Callable[[str, object], None]


class _Mode(NamedTuple):
    """On machines there is one for each class that a job can use, and on resources just one."""

    speed_class: int
    length: Exact
    needs: dict[str, Exact]


class _Unit(NamedTuple):
    """Equal tasks that start together: a group of a gang, or else one task."""

    job: int
    first: int
    start: cp_model.IntVar
    counts: list[tuple[_Mode, cp_model.IntVar | int]]


class Model:
    """An interval for each task and mode, a cumulative constraint for each resource or class, and Σ w·C.

    `hint` is a feasible schedule. It also bounds the completions.
    """

    def __init__(self, problem: Problem, hint: Sequence[Piece]) -> None:
        self._instance = instance = problem.instance
        self._is_gang, self.model = problem.constraint == "gang", cp_model.CpModel()
        self._tick, self._loss = _tick(problem)
        self._units: list[_Unit] = []
        self._uses = defaultdict[str, list[tuple[cp_model.IntervalVar, Exact, cp_model.IntVar | int]]](list)

        hint = self._on_ticks(hint)
        hinted_stages, hinted_ends = stage_ends(instance, hint), completion_times(instance, hint)
        soonest = [job.release + instance.alone(job) for job in instance.jobs]
        waiting = total(job.weight * (hinted_ends[j] - soonest[j]) for j, job in enumerate(instance.jobs))
        capacities = _capacities(instance)
        horizon = (
            self._ticks(max(*hinted_ends, *(capacity.times[-1] for capacity in capacities.values())))
            + sum(self._ticks(stage.delay) for job in instance.jobs for stage in job.stages or ())
            + sum(n * self._ticks(max(mode.length for mode in modes)) for n, modes in _groups(instance))
        )
        hinted_tasks = {(each.job, rank): each for each in hint for rank in range(each.first, each.last)}
        terms, self._weight_unit = [], common_unit({job.weight for job in instance.jobs})
        for j, job in enumerate(instance.jobs):
            latest = min(horizon, self._ticks(soonest[j] + waiting / job.weight))
            end = self._add_job(j, latest, hinted_tasks, hinted_stages[j])
            for name, work in job.resource_work.items() if job.task_count > 1 and job.needs else ():
                # This is implied, but without it CP-SAT's bound on a makespan stays at the critical path.
                self.model.add(end >= self._ticks(job.release + work / capacities[name].peak))
            terms.append(int(job.weight / self._weight_unit) * end)
        for name, capacity in capacities.items():
            self._add_resource(name, capacity, horizon)
        self.model.minimize(sum(terms))

    def cost(self, objective: float) -> Exact:
        return round(objective) * self._weight_unit * self._tick

    def lower_bound(self, objective: float) -> Exact:
        return self.cost(objective) - self._loss

    def schedule(self, solver: cp_model.CpSolver) -> Iterator[Piece]:
        """With the true lengths."""
        for job, first, variable, counts in self._units:
            start = solver.value(variable) * self._tick
            for mode, count in counts:
                if (last := first + solver.value(count)) > first:
                    yield Piece(job, first, last, mode.speed_class, start, start + mode.length, Exact(1))
                first = last

    def _ticks(self, time: Exact) -> int:
        return int(-(-time // self._tick))

    def _on_ticks(self, schedule: Sequence[Piece]) -> Sequence[Piece]:
        """Where lengths are rounded up, each start moves a tick further than the one before it."""
        starts = sorted({piece.start for piece in schedule})
        moved = {time: self._ticks(time) + rank * bool(self._loss) for rank, time in enumerate(starts)}
        return [
            piece._replace(
                start=moved[piece.start] * self._tick,
                end=(moved[piece.start] + self._ticks(piece.end - piece.start)) * self._tick,
            )
            for piece in schedule
        ]

    def _variable(self, least: int, most: int, hint: int) -> cp_model.IntVar:
        self.model.add_hint(variable := self.model.new_int_var(least, most, ""), hint)
        return variable

    def _add_job(
        self, j: int, latest: int, hinted_tasks: dict[tuple[int, int], Piece], hinted_ends: list[Exact]
    ) -> cp_model.IntVar:
        """Return its completion time."""
        model, job = self.model, self._instance.jobs[j]
        release = self._ticks(job.release)
        readies = ends = [self._variable(release, latest, self._ticks(end)) for end in hinted_ends]
        if job.stages:
            readies = []
            for position, (stage, end) in enumerate(zip(job.stages, ends, strict=True)):
                hinted, delay = job.stages.ready(position, job.release, hinted_ends), self._ticks(stage.delay)
                readies.append(ready := self._variable(release + delay, latest, self._ticks(hinted)))
                model.add(end >= ready)
                for other in job.stages.predecessors[position]:
                    model.add(ready >= ends[other] + delay)
        start = None
        for group, (first, last, _) in enumerate(job.bands()):
            position, width = job.stage_of(last), last - first if self._is_gang else 1
            for rank in range(first, last, width):
                hinted_pieces = [hinted_tasks[j, own] for own in range(rank, rank + width)]
                if start is None or not self._is_gang:
                    start = self._variable(release, latest, self._ticks(hinted_pieces[0].start))
                if job.stages:
                    model.add(start >= readies[position])
                counts = self._add_modes(
                    _modes(self._instance, job, group), start, ends[position], hinted_pieces
                )
                self._units.append(_Unit(j, rank, start, counts))
        if len(ends) == 1:
            return ends[0]
        completion = self._variable(release, latest, self._ticks(max(hinted_ends)))
        model.add_max_equality(completion, ends)
        return completion

    def _add_modes(
        self, modes: list[_Mode], start: cp_model.IntVar, end: cp_model.IntVar, hinted: list[Piece]
    ) -> list[tuple[_Mode, cp_model.IntVar | int]]:
        """For a unit that has a hinted piece for each of its tasks: how many of them run in each mode."""
        model, width, counts = self.model, len(hinted), []
        for mode in modes:
            length = self._ticks(mode.length)
            if len(modes) == 1:
                interval, count, demand = model.new_fixed_size_interval_var(start, length, ""), width, width
                model.add(end >= start + length)
            else:
                hinted_count = sum(piece.speed_class == mode.speed_class for piece in hinted)
                count = is_used = self._variable(0, 1, min(hinted_count, 1))
                interval, demand = model.new_optional_fixed_size_interval_var(start, length, is_used, ""), 1
                model.add(end >= start + length).only_enforce_if(is_used)
                if width > 1:
                    count = demand = self._variable(0, width, hinted_count)
                    model.add(count >= 1).only_enforce_if(is_used)
                    model.add(count == 0).only_enforce_if(~is_used)
            counts.append((mode, count))
            for name, need in mode.needs.items():
                self._uses[name].append((interval, need, demand))
        if len(modes) > 1:
            model.add(sum(count for _, count in counts) == width)
        return counts

    def _add_resource(self, name: str, capacity: Capacity, horizon: int) -> None:
        """Each step below the peak is a fixed interval that holds the difference."""
        uses = self._uses[name]
        for (start, end), amount in zip(
            pairwise([*map(self._ticks, capacity.times), horizon + 1]), capacity.amounts, strict=True
        ):
            if amount < capacity.peak:
                interval = self.model.new_fixed_size_interval_var(start, end - start, "")
                uses.append((interval, capacity.peak - amount, 1))
        if uses:
            unit = common_unit({capacity.peak, *(need for _, need, _ in uses)})
            demands = [int(need / unit) * count for _, need, count in uses]
            self.model.add_cumulative(
                [interval for interval, _, _ in uses], demands, int(capacity.peak / unit)
            )


def _capacities(instance: Instance) -> dict[str, Capacity]:
    classes = {str(index): Capacity(count) for index, (_, count) in enumerate(instance.machines)}
    return classes or dict(instance.resources)


def _modes(instance: Instance, job: Job, group: int) -> list[_Mode]:
    size = job.tasks[group].size
    if job.needs:
        return [_Mode(0, size, dict(job.needs[group]))]
    return [
        _Mode(index, size / speed, {str(index): Exact(1)}) for index, speed in instance.usable_classes(job)
    ]


def _groups(instance: Instance) -> Iterator[tuple[int, list[_Mode]]]:
    for job in instance.jobs:
        for group, (_, count) in enumerate(job.tasks):
            yield count, _modes(instance, job, group)


def _tick(problem: Problem) -> tuple[Exact, Exact]:
    """The unit of time, and by how much rounding up to it can raise the least cost.

    Only bags on machines are rounded. Moving a schedule onto the ticks delays a job by at most one tick for
    each start, and one more.
    """
    instance, jobs = problem.instance, problem.instance.jobs
    grain = common_unit(
        {
            *(job.release for job in jobs),
            *(mode.length for _, modes in _groups(instance) for mode in modes),
            *(stage.delay for job in jobs for stage in job.stages or ()),
            *(time for capacity in instance.resources.values() for time in capacity.times),
        }
    )
    starts = len(jobs) if problem.constraint == "gang" else instance.task_count
    loss_per_tick = (starts + 1) * total(job.weight for job in jobs)
    alone = total(job.weight * instance.alone(job) for job in jobs)
    tick = Exact(10) ** math.floor(log10(_ROUNDING_LOSS * alone / loss_per_tick))
    if instance.resources or instance.has_stages or grain >= tick:
        return grain, ZERO
    return tick, tick * loss_per_tick


def solve(problem: Problem, hint: Sequence[Piece], seconds: float, report: Report) -> None:
    """Report each better `lower` and `upper` bound on Σ w·C as it is found, and at last the `schedule`."""
    model, solver = Model(problem, hint), cp_model.CpSolver()

    class Reporter(cp_model.CpSolverSolutionCallback):
        def on_solution_callback(self) -> None:
            report("upper", model.cost(self.objective_value))

    solver.parameters.max_time_in_seconds = seconds
    solver.best_bound_callback = lambda bound: report("lower", model.lower_bound(bound))
    status = solver.solve(model.model, Reporter())
    if status in (cp_model.INFEASIBLE, cp_model.MODEL_INVALID):
        raise RuntimeError(f"CP-SAT answers {solver.status_name(status)}: {solver.solution_info()}")
    report("lower", model.lower_bound(solver.best_objective_bound))
    if status != cp_model.UNKNOWN:
        report("schedule", list(model.schedule(solver)))


def _serve() -> None:
    *task, memory_bytes = pickle.load(sys.stdin.buffer)
    resource.setrlimit(resource.RLIMIT_DATA, (memory_bytes, memory_bytes))

    def report(name: str, value: object) -> None:
        sys.stdout.buffer.write(pickle.dumps((name, value)))
        sys.stdout.buffer.flush()

    solve(*task, report)


if __name__ == "__main__":
    _serve()
