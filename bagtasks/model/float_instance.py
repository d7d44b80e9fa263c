"""An instance as arrays: exact, and as floats near 1 for searches whose results are then checked exactly."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from types import ModuleType
from typing import NamedTuple, ParamSpec, TypeAlias, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from bagtasks.errors import NotApplicableError
from bagtasks.model.instance import Instance
from bagtasks.model.job import Job
from bagtasks.model.numbers import Exact, power_of_ten, to_float
from bagtasks.model.search_size import is_small_preemptive, is_tiny
from bagtasks.support.compiled import compiled, interpreted

Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.int64]
Amounts: TypeAlias = NDArray[np.object_ | np.float64]
_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


class JobColumns(NamedTuple):
    """Jobs in exact numbers. Job j has the groups from starts[j] up to starts[j+1], largest size first."""

    starts: Integers
    owners: Integers
    """The job of each group."""
    sizes: Amounts
    counts: Amounts
    weights: Amounts
    releases: Amounts


def job_columns(jobs: Sequence[Job], dtype: type = object) -> JobColumns:
    """`dtype` is that of the sizes and the counts. Floats are quicker to read than to convert later."""
    lengths = np.array([len(job.tasks) for job in jobs])
    groups = chain.from_iterable(job.tasks for job in jobs)
    cells: Amounts = np.fromiter(chain.from_iterable(groups), dtype, 2 * lengths.sum())
    return JobColumns(
        np.append(0, np.cumsum(lengths)),
        np.repeat(np.arange(len(jobs)), lengths),
        cells[::2],
        cells[1::2],
        np.fromiter((job.weight for job in jobs), object),
        np.fromiter((job.release for job in jobs), object),
    )


class JobArrays(NamedTuple):
    """The columns in floats. A job has an entry for each group, and a closing one without tasks."""

    starts: Integers
    sizes: Floats
    ranks: Floats
    """The number of the job's tasks before the entry."""
    works: Floats
    """The total size of those tasks."""
    weights: Floats
    releases: Floats
    alone: Floats

    def entries(self, positions: Integers) -> Integers:
        """The entries of the jobs at these positions, job after job."""
        lengths = self.starts[positions + 1] - self.starts[positions]
        return np.arange(lengths.sum()) + np.repeat(self.starts[positions + 1] - np.cumsum(lengths), lengths)


def running_totals(starts: Integers, values: Floats) -> Floats:
    """For each entry, the sum of the values of its job's earlier entries."""
    totals = np.zeros(len(values))
    totals[starts[:-1] + 1] = values[starts[:-1]]
    # Job by job, as one running sum would lose the small jobs among the large.
    for job in np.flatnonzero(np.diff(starts) > 2).tolist():
        first, last = starts[job], starts[job + 1] - 1
        totals[first + 1 : last + 1] = values[first:last].cumsum()
    return totals


@dataclass(frozen=True)
class FloatInstance:
    """The jobs that have tasks. Time counts from `origin`, the first release."""

    indices: tuple[int, ...]
    """Each job's index in the exact instance."""
    exact_releases: tuple[Exact, ...]
    origin: Exact
    time_unit: Exact
    weight_unit: Exact
    speed_unit: Exact
    """The highest speed of any job on any class."""
    speed_rows: Floats
    """[row, class]: on related machines one row for all jobs, and on machine types a row for each job."""
    is_related: bool
    class_ends: Floats
    class_counts: Floats
    """Not the differences of `class_ends`, in which a small class is lost after a huge one."""
    jobs: JobArrays
    is_large: bool
    """Whether kernels are compiled. A part keeps the whole's answer."""
    is_tiny: bool
    """Whether they are not, and there are only a few groups. Likewise."""
    whole_job_count: int
    """The number of jobs in the instance that this is a part of, or in this one."""

    @property
    def speeds(self) -> Floats:
        """The speed of each class of related machines."""
        return cast(Floats, self.speed_rows[0])

    @property
    def job_speeds(self) -> Floats:
        """[job, class], for both kinds of machines."""
        return np.broadcast_to(self.speed_rows, (len(self.indices), len(self.class_ends)))

    @property
    def group_count(self) -> int:
        return len(self.jobs.sizes) - len(self.indices)

    @property
    def cost_unit(self) -> Exact:
        return self.time_unit * self.weight_unit

    def times(self, per_job: Sequence[Exact]) -> Floats:
        """Convert a time for each job of the exact instance to one for each job of this one."""
        return _floats([per_job[index] - self.origin for index in self.indices], self.time_unit)

    def durations(self, exact: Iterable[Exact]) -> Floats:
        return _floats(exact, self.time_unit)

    def part(self, positions: Integers) -> "FloatInstance":
        """The jobs at these positions, in the same units, with time counted from their own first release."""
        whole, chosen = self.jobs, positions.tolist()
        starts = np.append(0, np.cumsum(whole.starts[positions + 1] - whole.starts[positions]))
        entries = whole.entries(positions)
        releases = tuple(self.exact_releases[position] for position in chosen)
        origin = min(releases)
        jobs = JobArrays(
            starts,
            whole.sizes[entries],
            whole.ranks[entries],
            whole.works[entries],
            whole.weights[positions],
            _floats([release - origin for release in releases], self.time_unit),
            whole.alone[positions],
        )
        return replace(
            self,
            indices=tuple(self.indices[position] for position in chosen),
            exact_releases=releases,
            origin=origin,
            speed_rows=self.speed_rows if len(self.speed_rows) == 1 else self.speed_rows[positions],
            jobs=jobs,
        )

    def kernel(
        self, function: Callable[_Arguments, _Result], *helpers: ModuleType
    ) -> Callable[_Arguments, _Result]:
        """The kernel as it runs fastest here: compiled on a large instance, and else on memory views."""
        return compiled(function, *helpers) if self.is_large else interpreted(function)


def float_instance(
    instance: Instance, is_small: Callable[[Instance], bool] = is_small_preemptive
) -> FloatInstance:
    """Raises NotApplicableError if there is no work, or if floats cannot hold the numbers."""
    indices = tuple(index for index, job in enumerate(instance.jobs) if job.tasks)
    if not indices:
        raise NotApplicableError("there is no work")
    jobs = [instance.jobs[index] for index in indices]
    # Resources count as one class of speed 1.
    rows = [instance.speeds_of(job) or (Exact(1),) for job in (jobs if instance.type_names else jobs[:1])]
    class_ends = instance.class_ends or (1,)
    speeds = [speed for row in rows for speed in row]
    exact, alone = job_columns(jobs), [instance.alone(job) for job in jobs]
    origin, speed_unit = exact.releases.min(), max(speeds)
    time_unit, weight_unit = power_of_ten(max(alone)), power_of_ten(exact.weights.max())
    largest = max(instance.task_count, class_ends[-1], (exact.releases.max() - origin) / time_unit)
    least = min(
        exact.weights.min() / weight_unit, min(alone) / time_unit, min(filter(None, speeds)) / speed_unit
    )
    if largest > 1e100 or least < 1e-100:
        raise NotApplicableError("its numbers span too many orders of magnitude for a search in floats")
    starts, entries = exact.starts + np.arange(len(jobs) + 1), np.arange(len(exact.owners)) + exact.owners
    sizes, counts = np.zeros((2, starts[-1]))
    sizes[entries], counts[entries] = _floats(exact.sizes, time_unit * speed_unit), exact.counts
    arrays = JobArrays(
        starts,
        sizes,
        running_totals(starts, counts),
        running_totals(starts, counts * sizes),
        _floats(exact.weights, weight_unit),
        _floats(exact.releases - origin, time_unit),
        _floats(alone, time_unit),
    )
    is_large = not is_small(instance)
    return FloatInstance(
        indices=indices,
        exact_releases=tuple(exact.releases),
        origin=origin,
        time_unit=time_unit,
        weight_unit=weight_unit,
        speed_unit=speed_unit,
        speed_rows=_floats(speeds, speed_unit).reshape(len(rows), -1),
        is_related=instance.is_related,
        class_ends=np.array(class_ends, float),
        class_counts=np.array([count for _, count in instance.machines] or [1], float),
        jobs=arrays,
        is_large=is_large,
        is_tiny=not is_large and is_tiny(instance),
        whole_job_count=len(indices),
    )


def _floats(values: Iterable[Exact], unit: Exact) -> Floats:
    return np.array([to_float(value / unit) for value in values])
