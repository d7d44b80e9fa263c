"""The kernel of the local search: change one job's place in the order, or its targets, and pack again."""

import math
from typing import NamedTuple

from bagtasks.model.float_instance import Floats, Integers, JobArrays
from bagtasks.scheduling.packing.kernel import BOOST, FLOW_TIME, STRETCH, Packing, pack_job
from bagtasks.scheduling.packing.placing import Lines, Opening, Steering
from bagtasks.scheduling.profile import NODES, Profile, copy_profile

_HOPELESS = 0.5
"""A move is given up once it has lost this share of the moved job's cost."""


class Moves(NamedTuple):
    """Sorted by the first place in the order that they touch."""

    sources: Integers
    destinations: Integers
    """The job at the source goes here. If the two are equal, only its targets change."""
    kinds: Floats
    """Uniform on [0, 1): they choose what happens to the targets."""
    changes: Floats
    """The logarithm of the factor by which a target changes."""


def copy_jobs(source: Packing, copy: Packing, first: int) -> None:
    for place in range(first, len(source.order)):
        job = copy.order[place] = source.order[place]
        copy.ends[job], copy.deadlines[job] = source.ends[job], source.deadlines[job]
        for column in range(source.targets.shape[1]):
            copy.targets[job, column] = source.targets[job, column]


def retarget(
    job: int, release: float, steering: Steering | None, kind: float, change: float, trial: Packing
) -> None:
    """Change one of the job's targets. A job that ends as early as it can is only delayed."""
    targets, flow_time = trial.targets, trial.ends[job] - release
    if steering is not None and len(steering.values) and kind > 0.4:
        targets[job, BOOST] *= math.exp(change)
    elif kind < 0.5:
        is_early = targets[job, FLOW_TIME] < flow_time and targets[job, STRETCH] == 1
        targets[job, FLOW_TIME] = flow_time * math.exp(abs(change) if is_early else change)
        targets[job, STRETCH] = 1.0
    else:
        stretch = targets[job, STRETCH] * math.exp(abs(change) if targets[job, STRETCH] == 1 else change)
        targets[job, FLOW_TIME], targets[job, STRETCH] = 0.0, max(1.0, stretch)


def reorder(
    releases: Floats, source: int, destination: int, kind: float, change: float, trial: Packing
) -> bool:
    """Move a job in the order. False if it passes no job that is alive when it is.

    The jobs that now come earlier mostly end as early as they can. But a job that moves up may also keep
    about its deadline, and so only reserve what it needs.
    """
    order, targets = trial.order, trial.targets
    job, step, meets = order[source], 1 if destination > source else -1, False
    for place in range(source, destination, step):
        other = order[place] = order[place + step]
        if releases[other] < trial.deadlines[job] and releases[job] < trial.deadlines[other]:
            meets = True
            if step > 0 and kind < 0.7:
                targets[other, FLOW_TIME] = 0.0
    order[destination] = job
    flow_time = 0.0 if step > 0 or kind < 0.4 else (trial.ends[job] - releases[job]) * math.exp(-abs(change))
    targets[job, FLOW_TIME], targets[job, STRETCH] = flow_time, 1.0
    return meets


def sweep(
    jobs: JobArrays,
    lines: Lines,
    moves: Moves,
    horizon: float,
    kept: Packing,
    trial: Packing,
    base: Profile,
    profile: Profile,
    opening: Opening,
) -> None:
    """Try each move, and keep it if it costs no more and no deadline passes `horizon`.

    `base` holds the first `packed` jobs, which no later move can affect. The rest are packed again.
    """
    weights, releases, packed = jobs.weights, jobs.releases, 0
    for move in range(len(moves.sources)):
        source, destination = moves.sources[move], moves.destinations[move]
        first, last = min(source, destination), max(source, destination)
        moved = kept.order[source]
        hopeless = _HOPELESS * weights[moved] * (kept.ends[moved] - releases[moved])
        copy_jobs(kept, trial, packed)
        if source == destination:
            retarget(moved, releases[moved], lines.steering, moves.kinds[move], moves.changes[move], trial)
        elif not reorder(releases, source, destination, moves.kinds[move], moves.changes[move], trial):
            continue
        copy_profile(base, profile)
        opening.work[0] += base.counts[NODES] * base.free.shape[1] // 8
        change = 0.0
        for place in range(packed, len(trial.order)):
            if packed < place == first:
                copy_profile(profile, base)
                packed = first
            job = trial.order[place]
            trial.ends[job], trial.deadlines[job], _ = pack_job(
                jobs, lines, job, trial.targets, profile, opening
            )
            change += weights[job] * (trial.ends[job] - kept.ends[job])
            if trial.deadlines[job] > horizon or (place >= last and change > hopeless):
                change = math.inf
                break
        if change <= 0:
            copy_jobs(trial, kept, first)
