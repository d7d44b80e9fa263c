"""Placing rigid tasks, one group or gang at a time, into the capacity that is still free.

These are kernels: see `bagtasks.support.compiled`.
A task has one mode on resources. On machines it has a mode for each class, which is then a resource.
A *unit* is a gang or else a group, and is named by its first group.
"""

from typing import NamedTuple

from bagtasks.model.float_instance import Floats, Integers
from bagtasks.scheduling.rigid.supply import NEVER, Supply, earliest, locate, room, take

LATEST = NEVER // 2
ANY = -1
_GROUPS_PER_SKIP = 200
GROUP, MODE, START, COUNT = range(4)
KIND, WIDTH, LENGTH = range(3)


class Demands(NamedTuple):
    """The `JobColumns` in ticks, with what placing adds to them."""

    starts: Integers
    owners: Integers
    counts: Integers
    weights: Floats
    releases: Integers
    soonest: Integers
    """[job]: it cannot complete before this."""
    lengths: Integers
    """[group, mode]: the ticks that a task takes, or NEVER."""
    slowest_first: Integers
    """[job]: the modes."""
    kinds: Integers
    """[group, mode]: tasks of one kind have the same needs."""
    is_gang: bool


class Plan(NamedTuple):
    targets: Integers
    """[job]: all ends up to this time count alike, so that a job may leave the fast machines to others."""
    modes: Integers
    """[group]: the one mode that it may take, or ANY."""
    patience: float
    """A job of one task is forgiven this share of its running time: few wait for a slow machine."""


class Bookings(NamedTuple):
    """Group g has `used[g]` rows from `first_rows[g]` on. A row is a group, a mode, a start and a count."""

    rows: Integers
    first_rows: Integers
    used: Integers
    completions: Integers
    """[job]"""


def last_group(jobs: Demands, unit: int) -> int:
    return int(jobs.starts[jobs.owners[unit] + 1] - 1 if jobs.is_gang else unit)


def hold(jobs: Demands, supply: Supply, booked: Bookings, g: int, sign: int) -> None:
    """Take from the supply what a group has booked or, with the sign -1, give it back."""
    for row in range(booked.first_rows[g], booked.first_rows[g] + booked.used[g]):
        mode, start, count = booked.rows[row, MODE], booked.rows[row, START], booked.rows[row, COUNT]
        take(supply, jobs.kinds[g, mode], sign * count, start, start + jobs.lengths[g, mode])


def book(booked: Bookings, g: int, mode: int, start: int, count: int) -> None:
    row = booked.first_rows[g] + booked.used[g]
    booked.rows[row, GROUP], booked.rows[row, MODE] = g, mode
    booked.rows[row, START], booked.rows[row, COUNT] = start, count
    booked.used[g] += 1


def length_in(jobs: Demands, plan: Plan, g: int, mode: int) -> int:
    return int(jobs.lengths[g, mode] if plan.modes[g] == ANY or plan.modes[g] == mode else NEVER)


def place_group(jobs: Demands, plan: Plan, supply: Supply, booked: Bookings, g: int, limit: int) -> int:
    """Each task takes the mode with the earliest end, or the slowest that meets the target.

    Return the job's end, or NEVER if a task finds no place by the limit, or no row is left.
    """
    job, left = jobs.owners[g], jobs.counts[g]
    is_lone = left == 1 and jobs.starts[job + 1] - jobs.starts[job] == 1
    at_once, end = left if jobs.is_gang else 1, booked.completions[job]
    since = jobs.releases[job]
    while left and end < NEVER:
        best, best_start, least, enough = ANY, 0, NEVER - 1, max(plan.targets[job], end)
        for turn in range(jobs.lengths.shape[1]):
            mode = jobs.slowest_first[job, turn]
            length = length_in(jobs, plan, g, mode)
            forgiven = int(plan.patience * length) if is_lone else 0
            if length < NEVER and enough - forgiven < least:
                kind, latest = jobs.kinds[g, mode], min(least + forgiven - 1, limit) - length
                start = earliest(supply, kind, at_once, length, since, latest)
                if start < NEVER:
                    best, best_start, least = mode, start, max(start + length, enough) - forgiven
        if best == ANY or booked.first_rows[g] + booked.used[g] == len(booked.rows):
            end = NEVER
        else:
            kind, stop = jobs.kinds[g, best], best_start + jobs.lengths[g, best]
            count = left if left == at_once else room(supply, kind, left, best_start, stop)
            book(booked, g, best, best_start, count)
            take(supply, kind, count, best_start, stop)
            left, end = left - count, max(end, stop)
            since = best_start if jobs.lengths.shape[1] == 1 else since
    return int(end)


def try_gang(
    jobs: Demands, plan: Plan, supply: Supply, booked: Bookings, job: int, start: int, is_final: bool
) -> int:
    """Book the job from this start, and return its end, or NEVER. Only a final try holds what it books.

    Modes that meet the target are tried slowest first, and then the others fastest first.
    """
    first, last, width, end = jobs.starts[job], jobs.starts[job + 1] - 1, jobs.lengths.shape[1], start
    g = first
    while g <= last and end < NEVER:
        left = jobs.counts[g]
        for turn in range(2 * width):
            mode = jobs.slowest_first[job, turn if turn < width else 2 * width - 1 - turn]
            length = length_in(jobs, plan, g, mode)
            if left and length < NEVER and (start + length <= plan.targets[job]) == (turn < width):
                count = room(supply, jobs.kinds[g, mode], left, start, start + length)
                if count:
                    book(booked, g, mode, start, count)
                    left, end = left - count, max(end, start + length)
        if left or (g == last and not is_final):
            booked.used[g] = 0
        hold(jobs, supply, booked, g, 1)
        g, end = g + 1, NEVER if left else end
    for held in range(g if is_final else first, g):
        hold(jobs, supply, booked, held, -1)
        booked.used[held] = 0
    return end


def later_step(supply: Supply, time: int, skipped: int) -> int:
    """The next time at which the supply changes, or one up to so many changes later."""
    times, following = supply.profile.times, supply.profile.following
    node = following[locate(supply, time)[1]]
    while skipped and times[node] < NEVER and times[following[node]] < NEVER:
        node, skipped = following[node], skipped - 1
    return int(times[node])


def place_gang(
    jobs: Demands, gangs: Integers, plan: Plan, supply: Supply, booked: Bookings, job: int, limit: int
) -> int:
    """The job takes the first start that meets the target, or else the one with the earliest end.

    In any modes, it holds at least `width` tasks of a `kind` for a `length`.
    """
    kind, width, length = gangs[job, KIND], gangs[job, WIDTH], gangs[job, LENGTH]
    start, best_start, best_end, is_final = jobs.releases[job], NEVER, limit + 1, False
    tried = 0
    while not is_final:
        is_met = best_start < NEVER and best_end <= plan.targets[job]
        latest = best_end - 1 - (jobs.soonest[job] - jobs.releases[job])
        start = NEVER if is_met or start > latest else earliest(supply, kind, width, length, start, latest)
        is_final = start == NEVER
        start = best_start if is_final else start
        if start < NEVER:
            end = try_gang(jobs, plan, supply, booked, job, start, is_final)
            if end < best_end:
                best_start, best_end = start, end
            # A try costs all the job's groups, so one with many looks at ever fewer starts.
            tried += jobs.starts[job + 1] - jobs.starts[job] - 1
            start = later_step(supply, start, tried // _GROUPS_PER_SKIP)
    return best_end if best_start < NEVER else NEVER


def place_unit(
    jobs: Demands, gangs: Integers | None, plan: Plan, supply: Supply, booked: Bookings, unit: int, limit: int
) -> None:
    """Book and hold a unit. Its job's completion becomes NEVER if it cannot end by the limit.

    Where `gangs` is None, their code is not compiled.
    """
    job, is_group, end = jobs.owners[unit], True, NEVER
    if gangs is not None:
        may_span = jobs.counts[unit] > 1 and jobs.lengths.shape[1] > 1
        is_group = not may_span and last_group(jobs, unit) == unit
        if not is_group:
            end = place_gang(jobs, gangs, plan, supply, booked, job, limit)
    if is_group:
        end = place_group(jobs, plan, supply, booked, unit, limit)
    booked.completions[job] = end
