"""Local search by ruin and recreate: a few units leave the schedule, and are placed again in another order.

These are kernels: see `bagtasks.support.compiled`.
"""

from typing import NamedTuple

from bagtasks.model.float_instance import Floats, Integers
from bagtasks.scheduling.profile import last_at_most
from bagtasks.scheduling.rigid.kernel import (
    ANY,
    LATEST,
    MODE,
    START,
    Bookings,
    Demands,
    Plan,
    hold,
    last_group,
    place_unit,
)
from bagtasks.scheduling.rigid.supply import NEVER, Supply

ALONE, ADVANCE, DEFER = range(3)
"""The moves: the seed by itself, `with_rivals`, or `with_followers`."""
MOST_MEMBERS = 2000
_MOST_RIVALS, _FEWEST_FOLLOWERS = 12, 8
_REACH = 300.0
"""Rivals are drawn from among up to so many times as many units."""
_STEPS_PER_MEMBER = 50
_MODULUS = 2**31 - 1


class Neighbours(NamedTuple):
    units: Integers
    """By their starts when the round began."""
    starts: Integers
    ranks: Floats
    """[group]: what the unit takes of the cluster, over its weight. WSPT goes by this."""
    members: Integers
    """The units of one move, in the order in which they are placed."""
    keys: Floats
    random: Integers
    """One number: the state of the generator."""


def draw(near: Neighbours) -> float:
    """Uniform between 0 and 1, and the same compiled or not (Park and Miller's generator)."""
    near.random[0] = near.random[0] * 48271 % _MODULUS
    return float(near.random[0] / _MODULUS)


def end_of(jobs: Demands, booked: Bookings, first: int, last: int) -> int:
    """When these groups' bookings end."""
    end = 0
    for g in range(first, last + 1):
        for row in range(booked.first_rows[g], booked.first_rows[g] + booked.used[g]):
            end = max(end, booked.rows[row, START] + jobs.lengths[g, booked.rows[row, MODE]])
    return end


def enlist(near: Neighbours, size: int, unit: int, key: float) -> int:
    """Add a unit to the members in order of keys, unless it is one. Return their number."""
    is_new = True
    for place in range(size):
        is_new &= near.members[place] != unit
    place = size
    while is_new and place > 0 and near.keys[place - 1] > key:
        near.members[place], near.keys[place] = near.members[place - 1], near.keys[place - 1]
        place -= 1
    near.members[place], near.keys[place] = unit, key
    return size + is_new


def with_rivals(jobs: Demands, booked: Bookings, near: Neighbours, seed: int) -> int:
    """A unit that waits, some that are in its way at an earlier time, and some that could take its place.

    They go by their starts or by a noisy WSPT, mostly with the seed first. Return their number.
    """
    start, release = booked.rows[booked.first_rows[seed], START], jobs.releases[jobs.owners[seed]]
    time = release + int((start - release) * min(max(1.4 * draw(near) - 0.3, 0.0), 1.0))
    wanted, count = int(2 * (_MOST_RIVALS / 2) ** draw(near)), len(near.units)
    radius = min(wanted * _REACH ** (draw(near) ** 2), count)
    earlier, later = last_at_most(near.starts, count, time), last_at_most(near.starts, count, start)
    style, noise, size = draw(near), draw(near), 0
    for turn in range(4 * wanted):
        position = int((earlier if draw(near) < 0.6 else later) + 1 + radius * (2 * draw(near) - 1))
        unit = near.units[position % count] if turn else seed
        if size < wanted and (turn == 0 or end_of(jobs, booked, unit, unit) > time):
            if style < 0.4:
                key = float(booked.rows[booked.first_rows[unit], START])
            else:
                key = near.ranks[unit] * 30.0 ** (noise * draw(near)) if noise < 0.7 else draw(near)
            size = enlist(near, size, unit, -1.0 if turn == 0 and style < 0.7 else key)
    return size


def with_followers(jobs: Demands, booked: Bookings, near: Neighbours, seed: int) -> int:
    """The next smaller units to start that waited while the seed ran, and then the seed.

    A large job that starts just before a rush keeps its resources all through it.
    """
    start, end = booked.rows[booked.first_rows[seed], START], end_of(jobs, booked, seed, seed)
    wanted, size = int(_FEWEST_FOLLOWERS * (MOST_MEMBERS / _FEWEST_FOLLOWERS) ** draw(near)) - 1, 0
    position = last_at_most(near.starts, len(near.units), start - 1)
    stop = min(position + 8 * wanted, len(near.units))
    while position < stop and size < wanted:
        unit, job, position = near.units[position], jobs.owners[near.units[position]], position + 1
        has_waited = booked.completions[job] > jobs.soonest[job] and jobs.releases[job] < end
        if has_waited and near.ranks[unit] < near.ranks[seed]:
            near.members[size], size = unit, size + 1
    near.members[size] = seed
    return size + 1


def vary(jobs: Demands, plan: Plan, booked: Bookings, near: Neighbours, unit: int, boldness: float) -> None:
    """The bolder a move, the likelier a unit is content with its present end, or forced into some mode."""
    job, width = jobs.owners[unit], jobs.lengths.shape[1]
    plan.targets[job] = booked.completions[job] if draw(near) < 0.7 * boldness else 0
    for g in range(unit, last_group(jobs, unit) + 1):
        plan.modes[g] = int(width * draw(near)) if draw(near) < 0.4 * boldness else ANY


def copy(source: Bookings, goal: Bookings, g: int) -> None:
    goal.used[g] = source.used[g]
    for row in range(source.first_rows[g], source.first_rows[g] + source.used[g]):
        for column in range(source.rows.shape[1]):
            goal.rows[row, column] = source.rows[row, column]


def is_same(booked: Bookings, kept: Bookings, g: int) -> bool:
    same = booked.used[g] == kept.used[g]
    for row in range(booked.first_rows[g], booked.first_rows[g] + booked.used[g]):
        for column in range(booked.rows.shape[1]):
            same &= booked.rows[row, column] == kept.rows[row, column]
    return bool(same)


def rebuild(
    jobs: Demands,
    gangs: Integers | None,
    plan: Plan,
    supply: Supply,
    booked: Bookings,
    kept: Bookings,
    members: Integers,
    size: int,
    slack: float,
) -> None:
    """Place the first members again, and go back to the schedule `kept` if that costs more than `slack`."""
    for place in range(size):
        unit, job = members[place], jobs.owners[members[place]]
        is_last = end_of(jobs, booked, unit, last_group(jobs, unit)) == booked.completions[job]
        for g in range(unit, last_group(jobs, unit) + 1):
            hold(jobs, supply, booked, g, -1)
            booked.used[g] = 0
        if is_last:
            rest = max(jobs.soonest[job], end_of(jobs, booked, jobs.starts[job], jobs.starts[job + 1] - 1))
            slack += jobs.weights[job] * (booked.completions[job] - rest)
            booked.completions[job] = rest
        supply.steps[0] += _STEPS_PER_MEMBER + is_last * (jobs.starts[job + 1] - jobs.starts[job])
    fits = True
    for place in range(size):
        if fits:
            job = jobs.owners[members[place]]
            before = booked.completions[job]
            limit = before + int(min(max(slack, 0.0) / jobs.weights[job] + 1e-6, LATEST - before))
            place_unit(jobs, gangs, plan, supply, booked, members[place], limit)
            slack -= jobs.weights[job] * (booked.completions[job] - before)
            fits = booked.completions[job] < NEVER
    source, goal = (booked, kept) if fits else (kept, booked)
    for place in range(size):
        unit, job = members[place], jobs.owners[members[place]]
        goal.completions[job] = source.completions[job]
        for g in range(unit, last_group(jobs, unit) + 1):
            # One call for both signs, as each is compiled in full.
            for sign in range(-1, -1 if fits or is_same(booked, kept, g) else 2, 2):
                hold(jobs, supply, booked if sign < 0 else kept, g, sign)
            copy(source, goal, g)


def improve(
    jobs: Demands,
    gangs: Integers | None,
    plan: Plan,
    supply: Supply,
    booked: Bookings,
    kept: Bookings,
    near: Neighbours,
    seeds: Integers,
    slack: float,
    move: int,
) -> None:
    """One move around each seed. Alone, a seed just takes its best place by the plan.

    Seeds that have no place yet, alone and with endless slack, make the serial schedule generation scheme.
    """
    for turn in range(len(seeds)):
        near.members[0], size = seeds[turn], 1
        if move == ADVANCE:
            size = with_rivals(jobs, booked, near, seeds[turn])
        elif move == DEFER:
            size = with_followers(jobs, booked, near, seeds[turn])
        boldness = draw(near)
        for place in range(size if move == ADVANCE else 0):
            vary(jobs, plan, booked, near, near.members[place], boldness)
        rebuild(jobs, gangs, plan, supply, booked, kept, near.members, size, slack)
