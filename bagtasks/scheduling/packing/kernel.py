"""Kernels that pack jobs, one at a time, into the machine time that is still free."""

import math
from typing import NamedTuple

from bagtasks.model.float_instance import Floats, Integers, JobArrays
from bagtasks.scheduling.packing.placing import (
    Lines,
    Opening,
    Steering,
    keep_only_taken,
    place_groups,
    row_of,
)
from bagtasks.scheduling.profile import Profile, last_at_most, merge, node_at, split

FLOW_TIME, STRETCH, BOOST = range(3)
"""The columns of a job's *targets*. It is given that flow time or, if longer, its least possible one
times the stretch. The boost multiplies the values of its tasks in a `Steering`."""


class Packing(NamedTuple):
    """The order of all jobs or of one busy period's, and arrays over all jobs, in ticks."""

    order: Integers
    targets: Floats
    ends: Floats
    deadlines: Floats


def open_segment(
    jobs: JobArrays,
    lines: Lines,
    steering: Steering | None,
    job: int,
    boost: float,
    profile: Profile,
    node: int,
    opening: Opening,
    segment: int,
) -> None:
    """Copy a node into the opening. With steering, only the machines that the tasks would choose are open."""
    room, row, layers = opening.room, row_of(lines, job), opening.room.shape[1]
    opening.times[segment] = profile.times[node]
    following, free = profile.following[node], 0.0
    opening.times[segment + 1] = profile.times[following] if following >= 0 else math.inf
    for layer in range(layers):
        grains = profile.free[node, lines.classes[row, layer]] if lines.speeds[row, layer] > 0 else 0.0
        room[segment, layer], free = grains, free + grains
    if steering is not None and free and following >= 0 and profile.times[node] < steering.times[-1]:
        step = last_at_most(steering.times, len(steering.times), profile.times[node])
        for layer in range(layers):
            room[segment, layer] = 0.0
        for entry in range(jobs.starts[job], jobs.starts[job + 1] - 1):
            wanted = (jobs.ranks[entry + 1] - jobs.ranks[entry]) * lines.grains
            while wanted:
                best, most, rest = -1, 0.0, 0.0
                for layer in range(layers):
                    column, speed = lines.classes[row, layer], lines.speeds[row, layer]
                    gain = boost * steering.values[entry] * speed - steering.prices[step, column]
                    if gain > most and profile.free[node, column] > room[segment, layer]:
                        best, most, rest = layer, gain, profile.free[node, column] - room[segment, layer]
                if best < 0:
                    break
                room[segment, best] += min(wanted, rest)
                wanted -= min(wanted, rest)
    for layer in range(1, layers):
        room[segment, layer] += room[segment, layer - 1]


def open_until_deadline(
    jobs: JobArrays, lines: Lines, job: int, targets: Floats, profile: Profile, head: int, opening: Opening
) -> tuple[int, bool]:
    """Fill the opening up to the job's deadline. Return its segments, and whether no earlier one can be met.

    A deadline can be met if, for every k, the job's k largest tasks fit on the first k places.
    """
    times, row = opening.times, row_of(lines, job)
    release, entry, closing = jobs.releases[job], jobs.starts[job] + 1, jobs.starts[job + 1]
    node, opened, segment, work, deadline = head, 0, 0, jobs.works[entry], release
    earliest = release
    while entry < closing or times[opened] < deadline:
        if segment == opened or entry == closing:
            open_segment(
                jobs, lines, lines.steering, job, targets[job, BOOST], profile, node, opening, opened
            )
            node, opened = profile.following[node], opened + 1
        if entry == closing:
            continue
        places, speed = jobs.ranks[entry] * lines.grains, -3 * lines.margins[row] * jobs.ranks[entry]
        for layer in range(opening.room.shape[1]):
            speed += lines.layer_speeds[row, layer] * min(places, opening.room[segment, layer])
        if speed * (times[segment + 1] - times[segment]) < work:
            work, segment = work - speed * (times[segment + 1] - times[segment]), segment + 1
            continue
        earliest = max(earliest, times[segment] + math.ceil(work / speed * (1 + 1e-12)))
        entry, segment = entry + 1, 0
        if entry < closing:
            work = jobs.works[entry]
        else:
            flow_time = max(targets[job, FLOW_TIME], targets[job, STRETCH] * (earliest - release))
            deadline = release + math.floor(flow_time)
    times[opened] = deadline
    return opened, deadline == earliest


def take(lines: Lines, row: int, profile: Profile, head: int, opening: Opening, segments: int) -> float:
    """Take what the job uses out of the profile, and return the job's end."""
    node, previous, end = head, head, 0.0
    for segment in range(segments):
        if segment == segments - 1:
            split(profile, node, opening.times[segments])
        before = 0.0
        for layer in range(profile.free.shape[1]):
            taken = opening.room[segment, layer] - opening.left[segment, layer]
            profile.free[node, lines.classes[row, layer]] -= taken - before
            before = taken
        if before:
            end = opening.times[segment + 1]
        previous, node = merge(profile, previous, node), profile.following[node]
    return end


def pack_job(
    jobs: JobArrays, lines: Lines, job: int, targets: Floats, profile: Profile, opening: Opening
) -> tuple[float, float, int]:
    """Pack one job, and return its end, its deadline and the number of segments in its opening."""
    head = node_at(profile, jobs.releases[job])
    segments, is_tight = open_until_deadline(jobs, lines, job, targets, profile, head, opening)
    deadline, groups = opening.times[segments], jobs.starts[job + 1] - jobs.starts[job]
    opening.work[0] += groups * (segments + 2) * (opening.room.shape[1] + 1)
    place_groups(jobs, lines, job, opening, segments, is_tight, None, 0)
    return take(lines, row_of(lines, job), profile, head, opening, segments), deadline, segments


def pack(
    pooled: JobArrays,
    banded: JobArrays,
    lines: Lines,
    packing: Packing,
    profile: Profile,
    opening: Opening,
    rows: Integers | None,
    pieces: int,
) -> int:
    """Pack the `pooled` jobs in turn. Return the number of pieces so far, which may exceed that of the rows.

    If there are `rows` of a `PieceTable` to fill, what each job takes is cut into pieces of its bands.
    """
    for job in packing.order:
        end, deadline, segments = pack_job(pooled, lines, job, packing.targets, profile, opening)
        packing.ends[job], packing.deadlines[job] = end, deadline
        if rows is not None:
            kept = keep_only_taken(opening, segments)
            pieces = place_groups(banded, lines, job, opening, kept, True, rows, pieces)
    return pieces
