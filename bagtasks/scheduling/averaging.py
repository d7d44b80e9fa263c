"""A run averaged over time. Feasible rates and shares are convex sets, so their means are feasible."""

from collections import defaultdict
from collections.abc import Container, Iterator, Sequence

from bagtasks.errors import InputError
from bagtasks.model.instance import Instance
from bagtasks.model.numbers import ZERO, Amount, Exact
from bagtasks.schedule import BandRate, BandShare, Schedule
from bagtasks.scheduling.run import ExactInterval, Interval, Run
from bagtasks.scheduling.windows import class_shares

_MOST_RUN_SCHEDULE_WORK = 50_000


def mean_intervals(run: Run, stops: Container[Amount] | None = None) -> Iterator[ExactInterval]:
    """An exact run that sets rates, averaged between the times in `stops`; without them, not at all.

    Their bands are the groups of equal tasks that run at all, and they have no blocks.
    """
    pending = []
    for interval in run.intervals:
        pending.append(interval)
        if stops is None or interval.end in stops:
            yield _averaged(run.instance, pending)
            pending = []


def _averaged(instance: Instance, intervals: Sequence[Interval]) -> ExactInterval:
    start, end = Exact(intervals[0].start), Exact(intervals[-1].end)
    # By job and class (None for the rate), how much the mean changes at each rank.
    changes: dict[tuple[int, int | None], dict[int, Exact]] = defaultdict(lambda: defaultdict(Exact))
    for interval in intervals:
        part = Exact(interval.end - interval.start) / (end - start)
        entries = [(job, first, last, None, rate) for job, first, last, rate in interval.rates]
        for job, first, last, index, value in (*entries, *interval.shares):
            change, value = changes[job, index], part * value
            change[first] += value
            change[last] -= value
    rates, shares = [], []
    for (job, index), change in sorted(changes.items(), key=lambda entry: entry[0][0]):
        mean, top = ZERO, max(change)
        for first, last, _ in instance.jobs[job].bands():
            if first >= top:
                break
            mean += change.get(first, ZERO)
            if mean and index is None:
                rates.append(BandRate(job, first, last, mean))
            elif mean and index is not None:
                shares.append(BandShare(job, first, last, index, mean))
    return ExactInterval(start, end, tuple(rates), intervals[0].unfinished_weight, shares=tuple(shares))


def milestones(run: Run) -> set[Amount]:
    """When a job is released, or a stage becomes available or ends. Averaging between them moves no end."""
    return {*run.releases, *(time for spans in run.stage_spans for span in spans for time in span)}


def is_small_as_schedule(instance: Instance) -> bool:
    """Whether a run that gives rates is worth turning into a schedule."""
    groups, bags = instance.group_count, sum(len(job.stages or (job,)) for job in instance.jobs)
    # An interval lists a stage's alive groups one by one.
    return groups * max(bags, groups // 10 * instance.has_stages) <= _MOST_RUN_SCHEDULE_WORK


def run_schedule(run: Run) -> Schedule:
    """A schedule with exactly the completion times of an exact run at speed 1.

    It is averaged between the `milestones`, so a group of tasks has pieces in at most two intervals for each
    job or stage, however many events the run has.
    """
    if run.arithmetic != "exact":
        raise InputError("only an exact run can be turned into a schedule")
    if run.speed != 1:
        raise InputError("only a run at speed 1 is a schedule of its instance")
    if run.schedule is not None:
        return run.schedule
    return tuple(
        share.during(mean.start, mean.end)
        for mean in mean_intervals(run, milestones(run))
        for share in mean.shares or class_shares(run.instance, mean.rates)
    )
