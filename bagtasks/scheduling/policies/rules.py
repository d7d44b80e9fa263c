"""The built-in policies, written as a user would write them. The simulator has faster forms of each."""

from collections.abc import Iterable, Sequence
from operator import mul

from bagtasks.model.numbers import Amount, Exact
from bagtasks.scheduling.blocks import pool
from bagtasks.scheduling.policies.fair_share import Claims, share_fairly
from bagtasks.scheduling.policies.protocol import AliveJob, Clairvoyant, Cluster, KnownJob, Rates, ViewId


def water_filling(time: Amount, machines: Cluster, jobs: Sequence[AliveJob]) -> Rates:
    """The paper's scheduler: rates rise in proportion to weight per alive task until machines fill up."""
    weights, counts = [job.weight for job in jobs], [job.task_count for job in jobs]
    blocks = pool(weights, counts, lambda first, last: machines.total_speed(last - first, after=first))
    return {
        jobs[member].id: speed / weight * weights[member] / counts[member]
        for members, _, _, weight, speed in blocks
        for member in members
    }


def equal_share(time: Amount, machines: Cluster, jobs: Sequence[AliveJob]) -> Rates:
    """Every alive task runs at the same rate."""
    task_count = sum(job.task_count for job in jobs)
    return [machines.total_speed(task_count) / task_count] * len(jobs)


def fair_share(time: Amount, machines: Cluster, jobs: Sequence[AliveJob]) -> Rates:
    """Each job gets its weight's share of every type, and then the machines left idle are handed out."""
    speeds, counts = [machines.speeds_of(job) for job in jobs], [count for _, count in machines.classes]
    claims = Claims(
        alive=list(range(len(jobs))),
        density=[job.weight / job.task_count for job in jobs],
        tasks=[job.task_count for job in jobs],
        speeds=speeds,
        ranking=list(map(fastest_first, speeds)),
        machines=counts,
        shares=[[0] * len(counts) for _ in jobs],
        waiting=[0] * len(jobs),
        wanted=[0] * len(jobs),
        idle=[0] * len(counts),
    )
    share_fairly(len(jobs), claims)
    if machines.is_related:
        return [sum(map(mul, shares, speeds[0])) for shares in claims.shares]
    return [dict(zip(machines.types, shares, strict=True)) for shares in claims.shares]


def first_come_first_served(time: Amount, machines: Cluster, jobs: Sequence[AliveJob]) -> Rates:
    """In order of release, a job takes the fastest machines left, one for each task, and shares them."""
    return list(in_turn(machines, jobs).values())


@Clairvoyant
def smallest_work_first(time: Amount, machines: Cluster, jobs: Sequence[KnownJob]) -> Rates:
    """In order of work over weight, largest tasks first, a band takes the fastest machines left."""
    return in_turn(machines, sorted(jobs, key=lambda job: job.work / job.weight))


def fastest_first(speeds: Sequence[Amount]) -> list[int]:
    """The indices of the types. Of two that are equally fast, the earlier comes first."""
    return sorted(range(len(speeds)), key=speeds.__getitem__, reverse=True)


def in_turn(machines: Cluster, jobs: Iterable[AliveJob | KnownJob]) -> dict[ViewId, object]:
    """Each job in turn, or each band of a known one, takes the free machines that are fastest for it."""
    free, taken = [count for _, count in machines.classes], 0

    def take(job: AliveJob | KnownJob, count: int) -> Amount | dict[str | int, Exact]:
        nonlocal taken
        if machines.is_related:
            taken += count
            return machines.total_speed(count, after=taken - count) / count
        speeds, left, shares = machines.speeds_of(job), count, {}
        for index in fastest_first(speeds):
            if speeds[index] and (held := min(left, free[index])):
                free[index], left = free[index] - held, left - held
                shares[machines.types[index]] = Exact(held, count)
        return shares

    return {
        job.id: take(job, job.task_count)
        if isinstance(job, AliveJob)
        else [take(job, band.task_count) for band in job.bands]
        for job in jobs
    }
