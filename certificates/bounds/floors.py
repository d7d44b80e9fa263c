"""The best of the floors: lower bounds that need no search."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import nullcontext, suppress
from typing import Literal

from bagtasks.model.features import MACHINES_OR_RESOURCES, STAGES, declare
from bagtasks.model.instance import Instance
from bagtasks.model.job import Job
from bagtasks.model.numbers import Exact, total
from bagtasks.model.resources import connected_groups
from bagtasks.problem import Problem
from bagtasks.support.collector import collector_paused
from certificates.bounds.attempts import Attempt
from certificates.bounds.paths import LazyPaths, lazy_paths, path_evidence
from certificates.document.evidence import Evidence, Floor, Part, Parts, Paths
from certificates.document.proving import Violation, settled, settled_part

_SUPPORT = declare("lower bound", "floor", MACHINES_OR_RESOURCES | {STAGES})
_MOST_RESOURCES = 4
_MOST_POOLED = 4_000
"""Groups of tasks and steps of capacity, times the resources that are tried. Beyond it, prices do better."""


def best_floor(problem: Problem, find_paths: LazyPaths | None = None) -> Attempt:
    """The highest floor that holds on the instance, checked. The attempt's reason is its name.

    The path bound counts as the floor `paths`. On resources, each group of jobs that share them has
    a floor of its own.
    """
    _SUPPORT.require(problem)
    instance, find_paths = problem.instance, find_paths or lazy_paths(problem.instance)
    floors: list[Floor | Paths] = [Floor("alone")]
    if best := floors_by_group(instance, find_paths):
        return _joined(instance, best)
    if instance.is_related:
        # On one machine shortest-first is the optimum. On more, densest-first also counts each task's length.
        floors += map(Floor, _pooled_names(instance.jobs)[: 1 if instance.class_ends[-1] == 1 else 2])
    with collector_paused() if instance.group_count > _MOST_POOLED else nullcontext():
        if _has_paths(instance):
            floors.append(path_evidence(find_paths().values()))
        floor, bound = max((settled(instance, floor) for floor in floors), key=lambda pair: pair[1])
    return Attempt("floor", "valid", _name(floor), bound, evidence=floor)


def _name(evidence: Evidence) -> str:
    return evidence.name if isinstance(evidence, Floor) else "paths"


def _has_paths(instance: Instance) -> bool:
    """Whether the path bound may beat `alone`. On a long trace of plain jobs it is not worth its time."""
    jobs = instance.jobs
    return instance.has_stages or (
        len(jobs) <= _MOST_POOLED and any(job.needs and job.task_count > 1 for job in jobs)
    )


def _pooled_names(jobs: Iterable[Job]) -> list[Literal["shortest-first", "densest-first"]]:
    equal_weights = len({job.weight for job in jobs if job.tasks}) <= 1
    return ["shortest-first", "densest-first"] if equal_weights else ["densest-first"]


def floors_by_group(instance: Instance, find_paths: LazyPaths) -> list[tuple[Part, Exact]]:
    """For each group of jobs that share resources, its best floor and bound. Empty on a long trace."""
    size = instance.group_count + sum(len(capacity.times) for capacity in instance.resources.values())
    if not instance.resources or size > _MOST_POOLED:
        return []
    resource_count = min(_MOST_RESOURCES, _MOST_POOLED // size)
    groups = [own for _, own in connected_groups([job.needs or () for job in instance.jobs])]
    groups = [own for own in groups if any(instance.jobs[index].tasks for index in own)]
    paths = find_paths() if _has_paths(instance) else {}

    def best(group: Sequence[int]) -> tuple[Part, Exact]:
        floors = list(_floors_of(instance, group, resource_count))
        if found := [paths[index] for index in group if index in paths]:
            floors.append(settled_part(instance, Part(group, path_evidence(found))))
        return max(floors, key=lambda pair: pair[1])

    return list(map(best, groups))


def _joined(instance: Instance, best: list[tuple[Part, Exact]]) -> Attempt:
    parts = tuple(part for part, _ in best)
    names = " and ".join(sorted({_name(part.evidence) for part in parts}))
    counted = {index for part in parts for index in part.jobs}
    left = [job for index, job in enumerate(instance.jobs) if index not in counted]  # these have no tasks
    bound = total(bound for _, bound in best) + total(
        job.weight * (job.release + instance.alone(job)) for job in left
    )
    evidence = parts[0].evidence if len(parts) == 1 else Parts(parts)
    return Attempt("floor", "valid", names, bound, evidence=evidence)


def _floors_of(instance: Instance, group: Sequence[int], resource_count: int) -> Iterator[tuple[Part, Exact]]:
    """`alone`, and the pooled floors on the resources that the group would take longest to get through."""
    yield settled_part(instance, Part(group, Floor("alone")))
    jobs, works = [instance.jobs[index] for index in group], Counter[str]()
    for job in jobs:
        works.update(job.resource_work)
    busiest = sorted(works, key=lambda name: max(instance.resources[name].amounts) / works[name])
    for resource in busiest[:resource_count]:
        # Either may be the better: densest-first also counts the time that a rigid task must run.
        for name in _pooled_names(jobs):
            with suppress(Violation):  # the capacity ends before the work does
                yield settled_part(instance, Part(group, Floor(name, resource=resource)))
