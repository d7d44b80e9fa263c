"""The jobs on one machine with the speed of all, in floats. A long queue behaves much as it does there."""

import heapq
import math

import numpy as np

from bagtasks.model.float_instance import FloatInstance, Floats

Runs = list[tuple[int, float, float]]
"""Each job that runs, with its start and end, in order of time. A run may be empty."""


def pooled_lengths(instance: FloatInstance) -> Floats:
    """Each job's time on that machine. On machine types every machine counts as the job's fastest."""
    jobs, rows, counts = instance.jobs, instance.speed_rows, instance.class_counts
    speeds = rows @ counts if instance.is_related else rows.max(axis=1) * counts.sum()
    lengths: Floats = jobs.works[jobs.starts[1:] - 1] / speeds
    return lengths


def pooled_runs(instance: FloatInstance, *, by_remaining: bool) -> Runs:
    """Preemptive WSPT on the jobs' whole lengths, or on what is left of them, which is weighted SRPT."""
    left, weights = pooled_lengths(instance).tolist(), instance.jobs.weights.tolist()
    arrivals = np.argsort(instance.jobs.releases, kind="stable")
    releases = [*instance.jobs.releases[arrivals].tolist(), math.inf]
    runs, waiting = Runs(), list[tuple[float, int]]()
    for newest, time, next_release in zip(arrivals.tolist(), releases, releases[1:], strict=False):
        heapq.heappush(waiting, (left[newest] / weights[newest], newest))
        while waiting:
            job = waiting[0][1]
            runs.append((job, time, min(time + left[job], next_release)))
            left[job], time = max(0.0, time + left[job] - next_release), runs[-1][2]
            if left[job]:
                waiting[0] = (left[job] / weights[job], job) if by_remaining else waiting[0]
                break
            heapq.heappop(waiting)
    return runs


def srpt_completions(instance: FloatInstance) -> Floats:
    jobs, _, ends = np.transpose(pooled_runs(instance, by_remaining=True))
    completions = np.zeros(len(instance.indices))
    np.maximum.at(completions, jobs.astype(int), ends)
    return completions
