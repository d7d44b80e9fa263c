"""The rounds of the local search: which moves are tried, around which jobs."""

import math
from collections.abc import Callable, Iterator
from itertools import cycle

import numpy as np

from bagtasks.model.float_instance import Floats, Integers
from bagtasks.scheduling.rigid.kernel import START, Bookings
from bagtasks.scheduling.rigid.moves import ADVANCE, ALONE, DEFER
from bagtasks.scheduling.rigid.placer import Placement, Placer, Tables

_FEWEST_SEEDS, _FEWEST_PLAIN_SEEDS = 500, 10
_STEPS_PER_SEED = 40_000
"""A round has at most one seed for so many steps of the budget, so that there are several rounds."""
_DEFERRED_SHARE = 0.04
_LONGEST_PAUSE = 6
_THRESHOLD, _AMPLE_STEPS_PER_UNIT = 4, 700_000
"""At first a move may cost so many times the mean lateness; less if there are few steps to mend that."""
_LAST_THRESHOLD = 0.9
"""After this share of the budget, no move may cost anything."""
_WAIT_SHARE = 0.1
"""How much a job's waiting counts, beside its lateness, for the odds that it advances."""


def improved(
    placer: Placer, tables: Tables, suggested: Integers, budget: float, time_used: Callable[[], float]
) -> Iterator[Placement | None]:
    """Threshold accepting: the schedule after each round, and None wherever a round can be stopped.

    It ends when `budget` more steps are spent, or when the share of its time that is used reaches 1.
    A job's lateness is how long after its `suggested` completion it ends, times its weight.

    The kinds of move take turns, a round each. One that changed little for its steps misses some turns.
    """
    booked, random, turns = tables.booked, np.random.default_rng(0), cycle((DEFER, ADVANCE, ALONE))
    tables, placement = tables._replace(kept=Bookings(*map(np.copy, booked))), placer.placement(booked)
    gains, pauses = np.zeros(3), np.full(3, _LONGEST_PAUSE)
    fewest = _FEWEST_PLAIN_SEEDS if placer.is_plain else _FEWEST_SEEDS
    first = placer.steps[0]
    highest = _THRESHOLD * min(1, budget / len(placer.units) / _AMPLE_STEPS_PER_UNIT) ** 0.5
    while (waits := placer.waits(placement)).any():
        if (done := max((placer.steps[0] - first) / budget, time_used())) >= 1:
            return
        move = next(turns)
        pauses[move] += 1
        if pauses[move] < _LONGEST_PAUSE and 2 * pauses[move] * gains[move] < gains.max():
            continue
        starts = booked.rows[booked.first_rows[placer.units], START]
        order = np.argsort(starts, kind="stable")
        units, starts = placer.units[order], starts[order]
        wanted = max(2 * int(np.count_nonzero(waits)), fewest)
        count = min(wanted, budget / _STEPS_PER_SEED + _FEWEST_PLAIN_SEEDS)
        lateness = placer.jobs.weights * np.maximum(placement.completions - suggested, 0)
        urges = lateness + _WAIT_SHARE * waits
        seeds = np.repeat(units, _times_chosen(placer, move, units, starts, urges, count, random))
        threshold = highest * lateness.mean() * max(0, 1 - done / _LAST_THRESHOLD) ** 2 * (move != ALONE)
        steps, before = placer.steps[0], placement.flow_time
        yield from placer.move(move, seeds, float(threshold), placer.new_plan(), tables, (units, starts))
        yield (placement := placer.placement(booked))
        gains[move], pauses[move] = abs(before - placement.flow_time) / (placer.steps[0] - steps), 0


def _times_chosen(
    placer: Placer,
    move: int,
    units: Integers,
    starts: Integers,
    urges: Floats,
    count: float,
    random: np.random.Generator,
) -> Integers:
    """All that wait shift left; late ones advance; large ones before a long queue are deferred."""
    jobs, owners = placer.jobs, placer.jobs.owners[units]
    if move == ALONE:
        return (urges[owners] > 0).astype(np.int64)
    odds = np.sqrt(urges[owners])
    if move == DEFER:
        odds = (placer.ranks[owners] * _queues(jobs.releases[owners], starts, jobs.weights[owners])) ** 1.5
        count *= _DEFERRED_SHARE
    odds += odds.mean() / 20 or 1
    return random.multinomial(math.ceil(count), odds / odds.sum())


def _queues(releases: Integers, starts: Integers, weights: Floats) -> Floats:
    """The weight that still waits after each of the starts, which are sorted."""
    order = np.argsort(releases, kind="stable")
    released = weights[order].cumsum()[np.searchsorted(releases[order], starts, side="right") - 1]
    waiting: Floats = released - weights.cumsum()[np.searchsorted(starts, starts, side="right") - 1]
    return np.maximum(waiting, 0)
