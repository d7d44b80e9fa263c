"""The problem: classes of machines, and jobs that are weighted bags of tasks.

Equal machines and equal tasks are counted, never listed, so a count may be 10**71.
"""

from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise
from operator import itemgetter
from typing import Any, NamedTuple, TypeVar

from bagtasks.errors import InputError
from bagtasks.numbers import ZERO, Exact, exact, short, total, whole
from bagtasks.text import excerpt

_Number = TypeVar("_Number")
_number_of = itemgetter(0)

SPEED_GAP = 64
"""Assumption 2.1 asks each class to be this many times faster than the next."""


class SpeedClass(NamedTuple):
    speed: Exact
    count: int = 1  # type: ignore[assignment]


class TaskGroup(NamedTuple):
    size: Exact
    count: int = 1  # type: ignore[assignment]


def _read(name: str, reader: Callable[[object], _Number], value: object) -> _Number:
    try:
        return reader(value)
    except InputError as error:
        raise InputError(f"{name} {error}") from None


def positive(name: str, value: object) -> Exact:
    number = value if type(value) is Exact else _read(name, exact, value)
    if number <= ZERO:
        raise InputError(f"{name} must be above 0, not {short(number)}")
    return number


def non_negative(name: str, value: object) -> Exact:
    number = value if type(value) is Exact else _read(name, exact, value)
    if number < ZERO:
        raise InputError(f"{name} must not be negative, but is {short(number)}")
    return number


def counted(value: object) -> int:
    count = value if type(value) is int else _read("count", whole, value)
    if count < 1:
        raise InputError(f"count must be at least 1, not {short(count)}")
    return count


def _merged(
    entries: Iterable[Any], name: str, check: Callable[[str, object], Exact]
) -> list[tuple[Exact, int]]:
    """Entries (a number, or a number and a count) with equal numbers merged, largest first, zeros dropped."""
    if type(entries) is not list and (
        isinstance(entries, str | Mapping) or not isinstance(entries, Iterable)
    ):
        raise InputError(f"expected a list of {name}s, or of ({name}, count) pairs, not {excerpt(entries)}")
    pairs = []
    for entry in entries:
        value, count = entry if isinstance(entry, tuple) and len(entry) == 2 else (entry, 1)
        pairs.append((check(name, value), counted(count)))
    if len(pairs) == 1 and pairs[0][0]:
        return pairs
    # Sorting finds the equal numbers sooner than a dict would: fractions are slow to hash.
    pairs.sort(key=_number_of, reverse=True)
    merged: list[tuple[Exact, int]] = []
    for number, count in pairs:
        if merged and merged[-1][0] == number:
            merged[-1] = number, merged[-1][1] + count
        elif number:
            merged.append((number, count))
    return merged


@dataclass(frozen=True, slots=True, init=False)
class Job:
    """A bag of tasks. It completes when its last task does, or at its release if it has none.

    `tasks` takes sizes or (size, count) pairs, and keeps them as groups, largest first, without zeros.

    >>> Job([2, (7, 3), "2", 0]).tasks
    (TaskGroup(size=mpq(7,1), count=3), TaskGroup(size=mpq(2,1), count=2))
    """

    tasks: tuple[TaskGroup, ...]
    weight: Exact
    release: Exact
    id: str | int | None
    """None until the job is part of an instance, which then names it by its position."""

    def __init__(
        self, tasks: Iterable[Any], weight: object = 1, release: object = 0, id: str | int | None = None
    ) -> None:
        if id is not None and (isinstance(id, bool) or not isinstance(id, (str, int))):
            raise InputError(f"id must be text or a whole number, not {excerpt(id)}")
        object.__setattr__(self, "tasks", tuple(map(TaskGroup._make, _merged(tasks, "size", non_negative))))
        object.__setattr__(self, "weight", positive("weight", weight))
        object.__setattr__(self, "release", non_negative("release", release))
        object.__setattr__(self, "id", id)

    @property
    def task_count(self) -> int:
        return sum(group.count for group in self.tasks)

    @property
    def work(self) -> Exact:
        return total(size * count for size, count in self.tasks)

    def bands(self) -> Iterator[tuple[int, int, Exact]]:
        """Each group as (a, b, size): it holds ranks a+1 to b, where rank 1 is the largest task."""
        rank = 0
        for size, count in self.tasks:
            yield rank, rank + count, size
            rank += count


@dataclass(frozen=True, init=False)
class Instance:
    """Machines and jobs. `machines` takes speeds or (speed, count) pairs, and keeps classes, fastest first.

    >>> instance = Instance([3, (1, 2)], [Job([7, 2], weight=2), Job([4], release="5/2")])
    >>> print(instance)
    2 jobs, 3 tasks, 3 machines in 2 speed classes, with releases
    """

    machines: tuple[SpeedClass, ...]
    jobs: tuple[Job, ...]

    def __init__(self, machines: Iterable[Any], jobs: Iterable[Job]) -> None:
        classes = tuple(map(SpeedClass._make, _merged(machines, "speed", positive)))
        if not classes:
            raise InputError("there are no machines")
        named: dict[str, Job] = {}
        for position, job in enumerate(jobs):
            if not isinstance(job, Job):
                raise InputError(f"job {position} is {excerpt(job)}, not a Job")
            if job.id is None:
                job = Job(job.tasks, job.weight, job.release, position)
            if str(job.id) in named:
                raise InputError(f"job {position} repeats the id {excerpt(job.id)}")
            named[str(job.id)] = job
        object.__setattr__(self, "machines", classes)
        object.__setattr__(self, "jobs", tuple(named.values()))

    def __str__(self) -> str:
        def some(count: int, one: str, many: str) -> str:
            return f"{f'{count:,}' if count < 10**12 else '~' + short(count)} {one if count == 1 else many}"

        return (
            f"{some(len(self.jobs), 'job', 'jobs')}, {some(self.task_count, 'task', 'tasks')}, "
            f"{some(self.class_ends[-1], 'machine', 'machines')} in "
            f"{some(len(self.machines), 'speed class', 'speed classes')}"
            + (", with releases" if self.has_releases else "")
        )

    @cached_property
    def task_count(self) -> int:
        return sum(job.task_count for job in self.jobs)

    @cached_property
    def group_count(self) -> int:
        """The number of groups of equal tasks: the measure of an instance's size."""
        return sum(len(job.tasks) for job in self.jobs)

    @cached_property
    def has_releases(self) -> bool:
        return any(job.release for job in self.jobs)

    @cached_property
    def weighted_releases(self) -> Exact:
        """Σ w·r: cost minus this is flow time."""
        return total(job.weight * job.release for job in self.jobs)

    @cached_property
    def empty_job_cost(self) -> Exact:
        """Σ w·r over the jobs without tasks, which every schedule pays."""
        return total(job.weight * job.release for job in self.jobs if not job.tasks)

    @cached_property
    def class_ends(self) -> tuple[int, ...]:
        """M_ℓ: the number of machines in each class and all faster ones."""
        return tuple(accumulate(count for _, count in self.machines))

    @cached_property
    def capacities(self) -> tuple[Exact, ...]:
        """The total speed of each class and all faster ones."""
        return tuple(accumulate(speed * count for speed, count in self.machines))

    def total_speed(self, machine_count: int) -> Exact:
        """S_k: the total speed of the k fastest machines, constant past the last one."""
        index = bisect_left(self.class_ends, machine_count)
        if index == len(self.machines):
            return self.capacities[-1]
        return self.capacities[index] - (self.class_ends[index] - machine_count) * self.machines[index].speed

    def alone(self, job: Job) -> Exact:
        """The least time that `job` takes with all machines to itself."""
        work = longest = ZERO
        for first, last, size in job.bands():
            work += (last - first) * size
            longest = max(longest, work / self.total_speed(last))
        return longest

    @cached_property
    def assumption_fault(self) -> str | None:
        """Why the machines miss Assumption 2.1, or None if they meet it."""
        for index, (faster, slower) in enumerate(pairwise(self.machines)):
            if faster.speed < SPEED_GAP * slower.speed:
                return (
                    f"speed {short(faster.speed)} is less than {SPEED_GAP} times speed {short(slower.speed)}"
                )
            if slower.speed * slower.count < 2 * self.capacities[index]:
                return f"speed {short(slower.speed)} has less than twice the capacity of the faster classes"
        return None
