"""The default budget of the ascent. It depends on the instance alone, so that a run repeats."""

from typing import NamedTuple

from bagtasks.model.float_instance import FloatInstance, Floats
from certificates.bounds.prices.grid import busy_spans

_PLAN = ((16, 0.5, 0.05), (6, 0.15, 0.03), (2.5, 0.08, 0.02), (1, 0.05, 0.008))
"""For each phase, how much coarser its grid is than the last one's, and its first and last stride."""
_QUEUE_PLAN = ((2.5, 0.4, 0.2), (1, 0.2, 0.08), (1, 0.08, 0.04), (1, 0.04, 0.015))
"""In a queue the first prices are nearly right, and a coarse grid would only blur them."""
_LEAST_QUEUE_BACKLOG, _LEAST_QUEUE_SCALE = 1.4, 0.4
_STEPS_PER_FLOW_TIME, _STEPS_PER_JOB = 100, 8
_MOST_RIGID_JOBS_PER_STEP = 25
_STAGED_GROUPS_PER_PHASE, _FEWEST_STAGED_ITERATIONS = 120_000, 25


class Phase(NamedTuple):
    """A run of iterations on one grid."""

    steps: int
    sample: int
    """About how many jobs are solved in one iteration."""
    iterations: int
    first_stride: float
    last_stride: float
    """How far the logarithm of a price may move in one iteration."""

    def longer(self) -> "Phase":
        """A phase to follow this one, with about twice its work."""
        steps, sample, iterations, first_stride, last_stride = self
        return Phase(
            steps * 3 // 2, sample * 3 // 2, iterations * 3 // 2, first_stride / 1.5, last_stride / 1.5
        )


def default_phases(instance: FloatInstance, flow_times: Floats, backlog: float = 1) -> list[Phase]:
    """The phases for an instance or a part, given its jobs' flow times in a good schedule.

    The last grid has a fixed number of steps in the flow time of a typical costly job, up to a number for
    each job. So it grows with the length of a trace, and not with the depth of its queue. `backlog` is
    the mean of `Subproblem.backlog`.
    """
    jobs, count = instance.jobs, len(flow_times)
    if instance.is_tiny:
        scale = min(1, 4 / count)
        return [
            Phase(12, count, round(60 * scale), 0.5, 0.04),
            Phase(36, count, round(50 * scale), 0.08, 0.004),
        ]
    costs = jobs.weights * flow_times
    starts, ends = busy_spans(jobs.releases, jobs.releases + flow_times)
    length = (ends - starts).sum() * costs.sum() / (costs * flow_times).sum()
    is_queue = backlog > _LEAST_QUEUE_BACKLOG
    scale = min(2, max(_LEAST_QUEUE_SCALE * is_queue, (3000 / instance.whole_job_count) ** 0.25))
    steps = min(_STEPS_PER_JOB * scale * count + 150, _STEPS_PER_FLOW_TIME * length + 500 + 2 * count**0.5)
    if not instance.is_related:  # there solving and checking a job read every step of its flow time
        steps /= 2.5
    iterations = round(60 * min(1, scale) ** 0.5 * min(2, max(1, (300 / instance.whole_job_count) ** 0.5)))
    plan, iterations = (_QUEUE_PLAN, iterations // 2) if is_queue else (_PLAN, iterations)
    return [
        Phase(max(12, int(steps / coarser)), max(150, int(steps / coarser**0.5)), iterations, *strides)
        for coarser, *strides in plan
    ]


def plain_phases(instance: FloatInstance, flow_times: Floats) -> list[Phase]:
    """With preemption, for a small instance. On machine types the steps cost the witnesses most."""
    count = len(flow_times)
    if not instance.is_related and instance.group_count == count:
        steps = 40 if count <= 12 else 100
        return [
            Phase(12, count, 30, 0.5, 0.06),
            Phase(3 * steps // 4, count, 40, 0.15, 0.05),
            Phase(steps, count, 60, 0.15, 0.03),
        ]
    if not instance.is_related:
        return [
            Phase(12, count, 20, 0.5, 0.1),
            Phase(24, count, 15, 0.2, 0.06),
            Phase(36, count, 30, 0.1, 0.01),
        ]
    if instance.is_tiny:
        return default_phases(instance, flow_times)
    return [
        Phase(30, count, 20, 0.4, 0.1),
        Phase(70, count, 20, 0.2, 0.06),
        Phase(140, count, 45, 0.12, 0.015),
    ]


def staged_phases(instance: FloatInstance, flow_times: Floats) -> list[Phase]:
    """Each task of a Spark stage is a group of its own. Jobs of so many get fewer iterations."""
    phases, job_count = rigid_phases(instance, flow_times), len(flow_times)
    groups = instance.group_count * min(1, phases[0].sample / job_count)
    most = max(_FEWEST_STAGED_ITERATIONS, int(_STAGED_GROUPS_PER_PHASE / groups))
    return [phase._replace(iterations=min(phase.iterations, most)) for phase in phases]


def rigid_phases(instance: FloatInstance, flow_times: Floats) -> list[Phase]:
    """Rigid jobs are quick to solve, and short ones wait for less than a step of the usual grid."""
    phases = default_phases(instance, flow_times)
    if instance.is_tiny:
        return phases
    finer, longer = 4 * min(3.0, max(1, 3000 / instance.whole_job_count) ** 0.5), 1 + instance.is_large
    # Jobs of unequal tasks are not so quick, and related machines gain next to nothing from more.
    if instance.group_count > len(flow_times) or instance.is_related:
        finer, longer = 2, 1
    finer = max(finer, len(flow_times) / _MOST_RIGID_JOBS_PER_STEP / phases[-1].steps)
    return [
        Phase(int(finer * steps), int(finer * sample), longer * iterations, 0.75 * first, 0.75 * last)
        for steps, sample, iterations, first, last in phases
    ]
