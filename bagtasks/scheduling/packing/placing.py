"""Kernels that place one job's tasks in the machine time that is open to it.

At each time the open machines stand in a *line*, fastest for the job first. A group of n tasks takes the
places x to x+n of that line from the job's release to its deadline, for the largest x that gets the work
done. That leaves the best machines to later jobs, and meets any deadline that can be met at all: it is
Gonzalez and Sahni's method, for counts that need not be whole.

Times are whole ticks and places are whole grains, so the floats that hold capacity are exact. Work is
not; it is given a margin, and the checker decides.
"""

import math
from typing import NamedTuple

from bagtasks.model.float_instance import Floats, Integers, JobArrays

_LEAST_GAP = 1e-5
"""A job's last group leaves nothing in front of it if it would leave less than this share of its width."""


class Steering(NamedTuple):
    """Prices that steer jobs to the machine types where they are worth most."""

    times: Floats
    """Rising from 0. From the last one on, every free machine is open to every job."""
    prices: Floats
    """[step, class]: the price of one machine."""
    values: Floats
    """For each entry of the jobs, the value of a unit of its work."""


class Lines(NamedTuple):
    """The classes, fastest first: one row for all jobs on related machines, and else a row for each job."""

    classes: Integers
    speeds: Floats
    layer_speeds: Floats
    """A class's speed less that of the next in the line."""
    margins: Floats
    """For each row, twice the speed that a task can lose when its shares are rounded down to grains."""
    grains: float
    """In one machine."""
    steering: Steering | None
    """None on related machines, so that no code is compiled for it."""


class Opening(NamedTuple):
    """The machines that are open to one job, in segments of time from its release on."""

    times: Floats
    room: Floats
    """[segment, k]: the open grains of the first k+1 classes in the job's line."""
    left: Floats
    """The same, less what the groups placed so far have taken."""
    edges: Floats
    weights: Floats
    """Scratch space for `last_place`."""
    work: Integers
    """One number: the elementary steps taken so far."""


def row_of(lines: Lines, job: int) -> int:
    return min(job, len(lines.margins) - 1)


def last_place(lines: Lines, row: int, opening: Opening, segments: int, width: float, work: float) -> float:
    """The largest x at which the places x to x+width do the work, or 0.

    A layer in a segment gives weight·clip(edge − x, 0, width). The search pivots on the kinks of those terms,
    and drops each term once it is linear between the bounds on x.
    """
    times, edges, weights = opening.times, opening.edges, opening.weights
    low = high = settled = slope = 0.0
    terms = 0
    for layer in range(opening.left.shape[1]):
        for segment in range(segments):
            edge = opening.left[segment, layer]
            if edge > 0:
                weight = (times[segment + 1] - times[segment]) * lines.layer_speeds[row, layer]
                if terms and edges[terms - 1] == edge:
                    weights[terms - 1] += weight
                else:
                    edges[terms], weights[terms] = edge, weight
                    high, terms = max(high, edge), terms + 1
    while True:
        kept = 0
        for term in range(terms):
            edge, weight = edges[term], weights[term]
            if edge >= high + width:
                settled += weight * width
            elif high <= edge <= low + width:
                settled, slope = settled + weight * (edge - high), slope + weight
            elif edge > low:
                edges[kept], weights[kept] = edge, weight
                kept += 1
        terms = kept
        if not terms:
            break
        pivot = edges[terms // 2] if edges[terms // 2] < high else edges[terms // 2] - width
        done = settled + slope * (high - pivot)
        for term in range(terms):
            done += weights[term] * min(max(edges[term] - pivot, 0.0), width)
        if done >= work:
            low = pivot
        else:
            settled, high = settled + slope * (high - pivot), pivot
    if settled + slope * (high - low) <= work:
        return low
    return max(low, high - math.ceil((work - settled) / slope)) if settled < work else high


def record(
    jobs: JobArrays,
    lines: Lines,
    job: int,
    entry: int,
    x: float,
    opening: Opening,
    segments: int,
    rows: Integers,
    pieces: int,
) -> int:
    """Count the pieces of a group that will take the places from x on, and write those that have a row."""
    first, last, left = jobs.ranks[entry], jobs.ranks[entry + 1], opening.left
    count, width = last - first, (last - first) * lines.grains
    for layer in range(left.shape[1]):
        share, since, speed_class = 0, 0, lines.classes[row_of(lines, job), layer]
        for segment in range(segments + 1):
            taken = 0.0
            if segment < segments:
                taken = min(max(left[segment, layer] - x, 0.0), width)
                if layer:
                    taken -= min(max(left[segment, layer - 1] - x, 0.0), width)
            if int(taken / count) != share:
                if share and pieces < len(rows):
                    start, end = int(opening.times[since]), int(opening.times[segment])
                    piece = job, int(first), int(last), speed_class, start, end, share
                    for column, cell in enumerate(piece):
                        rows[pieces, column] = cell
                pieces += share > 0
                share, since = int(taken / count), segment
    return pieces


def place_groups(
    jobs: JobArrays,
    lines: Lines,
    job: int,
    opening: Opening,
    segments: int,
    is_tight: bool,
    rows: Integers | None,
    pieces: int,
) -> int:
    """Fit the job's groups into `opening.room`, largest first, and leave the rest in `opening.left`.

    Without `rows` to record in, the margin is doubled, so that what is taken can later be cut into pieces.
    `is_tight` says that the job has no time to spare, so that a lone group takes the first places.
    Returns `pieces`, plus those that it records.
    """
    left, layers, last = opening.left, opening.left.shape[1], jobs.starts[job + 1] - 2
    row = row_of(lines, job)
    margin = lines.margins[row] * (opening.times[segments] - opening.times[0]) * (2 if rows is None else 1)
    for segment in range(segments):
        for layer in range(layers):
            left[segment, layer] = opening.room[segment, layer]
    for entry in range(jobs.starts[job], last + 1):
        count = jobs.ranks[entry + 1] - jobs.ranks[entry]
        width = count * lines.grains
        x = 0.0
        if not is_tight or jobs.starts[job] < last:
            x = last_place(lines, row, opening, segments, width, count * (jobs.sizes[entry] + margin))
        if entry == last and x < _LEAST_GAP * min(width, opening.room[segments - 1, layers - 1]):
            x = 0.0
        if rows is not None:
            pieces = record(jobs, lines, job, entry, x, opening, segments, rows, pieces)
        for segment in range(segments):
            for layer in range(layers):
                left[segment, layer] -= min(max(left[segment, layer] - x, 0.0), width)
    return pieces


def keep_only_taken(opening: Opening, segments: int) -> int:
    """Shrink the room to what was taken from it, and return its number of segments once equal ones merge."""
    room, kept = opening.room, 0
    for segment in range(segments):
        differs = kept == 0
        for layer in range(room.shape[1]):
            room[kept, layer] = room[segment, layer] - opening.left[segment, layer]
            differs = differs or room[kept, layer] != room[kept - 1, layer]
        opening.times[kept] = opening.times[segment]
        kept += differs
    opening.times[kept] = opening.times[segments]
    return kept
