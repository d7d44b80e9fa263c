"""Which instances are searched in plain Python: those that it brackets about as tightly in a few seconds.

Compiling takes far longer than that. The choice depends on the instance alone, never on what is cached.
"""

from bagtasks.model.instance import Instance
from bagtasks.model.job import Job

_MOST_TINY_GROUPS = 16
_MOST_RELATED_WORK, _MOST_TYPED_WORK, _MOST_RIGID_JOBS = 400, 330, 48


def is_tiny(instance: Instance) -> bool:
    """Whether there are so few groups of tasks that exact LPs and a short search will do."""
    return instance.group_count <= _MOST_TINY_GROUPS


def is_small_preemptive(instance: Instance) -> bool:
    """For the prices and the packing on machines."""
    jobs, classes = [job for job in instance.jobs if job.tasks], len(instance.machines)
    if not instance.type_names:
        work = (4 * len(jobs) + instance.group_count) * (1 + classes)
        return is_tiny(instance) or work <= _MOST_RELATED_WORK
    most = _MOST_TYPED_WORK / max(classes, 2) ** 2
    return len(jobs) <= most and sum(_typed_work(instance, job) for job in jobs) <= most


def _typed_work(instance: Instance, job: Job) -> int:
    """A job with more tasks than some type has machines needs line searches, and most if its tasks differ."""
    groups = len(job.tasks)
    if all(job.task_count <= instance.machines[index].count for index, _ in instance.usable_classes(job)):
        return groups
    return 3 if groups == 1 else 6 * groups


def is_small_rigid(instance: Instance) -> bool:
    """For the prices and the placing of whole tasks.

    Only a job of equal tasks is quick to price, and a choice among classes needs a long local search.
    """
    if is_tiny(instance):
        return True
    is_few = instance.group_count <= _MOST_RIGID_JOBS and len(instance.machines) <= 1
    return is_few and not instance.has_stages and all(len(job.tasks) <= 1 for job in instance.jobs)
