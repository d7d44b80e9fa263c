"""Kernels that find what a job must pay on machine types to end by a deadline.

A task whose work has the *value* y runs, at each time, on the type with the largest y·speed − price, if that
is positive. So as y rises it moves to ever faster types, along the breakpoints of the lower convex hull of
speeds and prices. The least y that gets its work done gives its least payment.

A job with more tasks than a type has machines also sets a *floor* φ under that type's price, which keeps its
tasks from all buying the same cheap machines. Any y and φ give a valid bound.
"""

import math
from typing import NamedTuple

from bagtasks.model.float_instance import Floats, Integers, JobArrays

_MOST_TRIES = 14
"""In one line search for floors."""


class Workspace(NamedTuple):
    """The types of machines with their prices, one job's latest solution, and scratch arrays."""

    times: Floats
    """They end with infinity."""
    prices: Floats
    """[step, type]. The last step is free."""
    counts: Floats
    speeds: Floats
    """[job, type]."""
    values: Floats
    """For each band, y."""
    fills: Floats
    """For each band, the share that it buys of the breakpoints at exactly its value."""
    floors: Floats
    """For each type, φ."""
    span: Integers
    """The steps of the release and of the deadline, and the first step whose hull is out of date."""
    hull_starts: Integers
    """For each step, where its breakpoints start."""
    hull: Floats
    """[breakpoint, 2]: the value from which a task takes it, and the speed that it adds."""
    hull_types: Integers
    pool: Floats
    """[2, breakpoint]: the values and works that a selection still has to look at."""
    by_type: Floats
    """Rows of numbers for each type, named below."""


USED, SLOPES, CROWDED = range(3)
"""Set here, by `count_used` and `payment`."""
BEST_FLOORS, BEST_SLOPES, BEST_CROWDED, BASE, DIRECTION = range(3, 8)
"""For the search for floors: the best so far, and the line that it is on."""
LOWS = 8
"""For the scan over deadlines: the prices that it looks at."""


def overlap(times: Floats, step: int, start: float, end: float) -> float:
    return float(min(end, times[step + 1]) - max(start, times[step]))


def build_hulls(job: int, space: Workspace) -> None:
    """For each step up to the deadline's, the lower convex hull of the types' speeds and prices."""
    opening, closing, stale = space.span[0], space.span[1], space.span[2]
    point = 0 if stale == opening else space.hull_starts[stale]
    for step in range(stale, closing + 1):
        space.hull_starts[step], speed, price, value = point, 0.0, 0.0, 0.0
        while True:
            best, rise, run = -1, 1.0, 0.0
            for kind in range(len(space.counts)):
                faster = space.speeds[job, kind] - speed
                if faster > 0:
                    more = max(space.prices[step, kind], space.floors[kind]) - price
                    if best < 0 or more * run < rise * faster:
                        best, rise, run = kind, more, faster
            if best < 0:
                break
            speed, price, value = space.speeds[job, best], price + rise, max(value, rise / run)
            space.hull[point, 0], space.hull[point, 1], space.hull_types[point] = value, run, best
            point += 1
        space.hull_starts[step + 1] = point
    space.span[2] = max(stale, closing + 1)


def set_value(release: float, deadline: float, size: float, space: Workspace, band: int) -> float:
    """Set a band's value by weighted selection among the breakpoints, and return the payment for one task."""
    pool, count = space.pool, space.hull_starts[space.span[1] + 1]
    highest = 0.0
    for step in range(space.span[0], space.span[1] + 1):
        length = overlap(space.times, step, release, deadline)
        for point in range(space.hull_starts[step], space.hull_starts[step + 1]):
            pool[0, point], pool[1, point] = space.hull[point, 0], space.hull[point, 1] * length
        highest = max(highest, pool[0, space.hull_starts[step + 1] - 1])
    rest, paid, value = size, 0.0, min(space.values[band], highest)
    while True:
        below = tied = bill = 0.0
        for point in range(count):
            work = pool[1, point] * (pool[0, point] < value)
            below, bill = below + work, bill + work * pool[0, point]
            tied += pool[1, point] * (pool[0, point] == value)
        is_high, kept = below >= rest, 0
        if not is_high and below + tied >= rest * (1 - 1e-9):
            break
        for point in range(count):
            other = pool[0, point]
            pool[0, kept], pool[1, kept] = other, pool[1, point]
            kept += other < value if is_high else other > value
        if not kept:  # rounding has left the deadline a hair too early
            break
        if not is_high:
            rest, paid = rest - below - tied, paid + bill + tied * value
        count, value = kept, pool[0, kept // 2]
    space.values[band], space.fills[band] = value, min(1.0, (rest - below) / tied) if tied else 0.0
    return float(paid + bill + (rest - below) * value)


def count_used(jobs: JobArrays, job: int, step: int, space: Workspace) -> None:
    """Set the row USED to the machines of each type that the job's tasks take in a step."""
    first, rows = jobs.starts[job], space.by_type
    for kind in range(len(space.counts)):
        rows[USED, kind] = 0.0
    for point in range(space.hull_starts[step], space.hull_starts[step + 1]):
        value, tasks = space.hull[point, 0], 0.0
        for band in range(jobs.starts[job + 1] - 1 - first):
            if value <= space.values[band]:
                share = 1.0 if value < space.values[band] else space.fills[band]
                tasks += share * (jobs.ranks[first + band + 1] - jobs.ranks[first + band])
        rows[USED, space.hull_types[point]] += tasks
        if point > space.hull_starts[step]:
            rows[USED, space.hull_types[point - 1]] -= tasks


def payment(jobs: JobArrays, job: int, deadline: float, is_wide: bool, space: Workspace) -> float:
    """The bound on the job's payment at the present floors.

    For a wide job it also sets the rows SLOPES, the bound's slope in each floor, and CROWDED, the machine
    time that the job takes beyond what there is.
    """
    release, rows, total = jobs.releases[job], space.by_type, 0.0
    build_hulls(job, space)
    for entry in range(jobs.starts[job], jobs.starts[job + 1] - 1):
        paid = set_value(release, deadline, jobs.sizes[entry], space, entry - jobs.starts[job])
        total += paid * (jobs.ranks[entry + 1] - jobs.ranks[entry])
    if is_wide:
        for kind in range(len(space.counts)):
            rows[SLOPES, kind] = rows[CROWDED, kind] = 0.0
        for step in range(space.span[0], space.span[1] + 1):
            length = overlap(space.times, step, release, deadline)
            count_used(jobs, job, step, space)
            for kind in range(len(space.counts)):
                excess = length * (rows[USED, kind] - space.counts[kind])
                rows[CROWDED, kind] += max(0.0, excess)
                if space.floors[kind] > space.prices[step, kind]:
                    rows[SLOPES, kind] += excess
                    total -= length * space.counts[kind] * (space.floors[kind] - space.prices[step, kind])
    return total


class Probe(NamedTuple):
    """The floors BASE + stride·DIRECTION, with their total and its slope along the line."""

    stride: float
    total: float
    slope: float


def begin_line(jobs: JobArrays, job: int, turn: int, space: Workspace) -> tuple[float, float]:
    """Set up a line search from the best floors. Return the slope along it, and a first stride; 0 for none.

    Turns go round: all types faster than some speed, from 0 up, by how much faster they are, which keeps a
    task indifferent between them; then each type alone.
    """
    rows, kinds, speeds = space.by_type, len(space.counts), space.speeds
    slot, threshold = turn % (2 * kinds), 0.0
    for _ in range(slot if slot < kinds else 0):
        following = math.inf
        for kind in range(kinds):
            speed = speeds[job, kind]
            following = min(following, speed) if speed > threshold else following
        threshold = following
    slope = crowded = count = capacity = 0.0
    back = math.inf
    for kind in range(kinds):
        speed = speeds[job, kind]
        part = max(0.0, speed - threshold) if slot < kinds else speed * (kind == slot - kinds)
        rows[BASE, kind], rows[DIRECTION, kind] = rows[BEST_FLOORS, kind], part
        if part:
            slope, crowded = slope + part * rows[BEST_SLOPES, kind], crowded + rows[BEST_CROWDED, kind]
            count, capacity = count + space.counts[kind], capacity + part * space.counts[kind]
            back = min(back, rows[BASE, kind] / part)
    first, band = jobs.starts[job], 0
    is_open = count < jobs.ranks[jobs.starts[job + 1] - 1] and (slope > 0 or crowded > 0)
    while is_open and jobs.ranks[first + band + 1] <= count:
        band += 1
    value = space.values[band]  # of the first task for which these types have no machine
    stride = max(1.05 * value - back, 0.2 * value, 0.1 * jobs.weights[job] / capacity if capacity else 0.0)
    return (slope, -back) if slope < 0 else (slope, stride) if is_open else (0.0, 0.0)


def next_stride(near: Probe, far: Probe, wanted: float) -> float:
    """The next stride between two probes that slope towards each other, or 0 if none can reach `wanted`.

    Their tangents meet above the best total between them, where that is concave.
    """
    width = far.stride - near.stride
    bend = (near.slope - far.slope) * width
    share = (far.total - near.total - far.slope * width) / bend if bend else 0.5
    if not 0 <= share <= 1 or not near.slope:
        share = 0.5
    hope = max(near.total + near.slope * share * width, far.total - far.slope * (1 - share) * width)
    return near.stride + width * min(max(share, 0.05), 0.95) if hope > wanted else 0.0


def set_floors(space: Workspace, row: int, stride: float) -> None:
    """Set the floors to a row plus `stride` times DIRECTION. If they change, all hulls are out of date."""
    for kind in range(len(space.floors)):
        floor = max(0.0, space.by_type[row, kind] + stride * space.by_type[DIRECTION, kind])
        if floor != space.floors[kind]:
            space.floors[kind], space.span[2] = floor, space.span[0]


def measure(space: Workspace, is_best: bool) -> tuple[float, float]:
    """The slope and the crowding along DIRECTION at the present floors, which are saved if they are best."""
    rows, slope, crowded = space.by_type, 0.0, 0.0
    for kind in range(len(space.floors)):
        slope += rows[SLOPES, kind] * rows[DIRECTION, kind]
        crowded += rows[CROWDED, kind] * rows[DIRECTION, kind]
        if is_best:
            rows[BEST_FLOORS, kind] = space.floors[kind]
            rows[BEST_SLOPES, kind], rows[BEST_CROWDED, kind] = rows[SLOPES, kind], rows[CROWDED, kind]
    return slope, crowded


def solve(
    jobs: JobArrays, job: int, deadline: float, tolerance: float, enough: float, turns: int, space: Workspace
) -> float:
    """Solve the job for a deadline, and return the job's weighted flow time plus the bound on its payment.

    The floors start at 0. Up to `turns` line searches improve them, each to within `tolerance`, until the
    total is `enough`. All share one loop, since each call of `payment` would be compiled anew.
    """
    flow, tasks = jobs.weights[job] * (deadline - jobs.releases[job]), jobs.ranks[jobs.starts[job + 1] - 1]
    closing, is_wide = space.span[0], False
    while space.times[closing + 1] < deadline:
        closing += 1
    space.span[1] = closing
    for kind in range(len(space.counts)):
        is_wide = is_wide or (turns > 0 and tasks > space.counts[kind] and space.speeds[job, kind] > 0)
        space.by_type[BASE, kind] = space.by_type[DIRECTION, kind] = 0.0
    best, turn, tries, stride, is_last = -math.inf, 0, 0, 0.0, False
    near = far = nowhere = Probe(0.0, 0.0, 0.0)
    while True:
        set_floors(space, BEST_FLOORS if is_last else BASE, stride)
        total: float = flow + payment(jobs, job, deadline, is_wide, space)
        if is_last or not is_wide or total >= enough:
            break
        is_best = total > best + tolerance / 100
        slope, crowded = measure(space, is_best)
        best, tries = total if is_best else best, tries - 1
        # Floors that are still under the prices at which the job crowds change nothing.
        is_short = stride > 0 and crowded > 0 and abs(slope) <= 1e-9 * crowded
        is_rising = stride > 0 and (is_short or total > near.total + tolerance / 8)
        if slope * stride > 0 or is_short:
            near = Probe(stride, total, slope)
        else:
            far = Probe(stride, total, slope)
        if tries > 0 and far.stride:
            stride = next_stride(near, far, best + tolerance)
        else:
            stride = 2 * stride if tries > 0 and is_rising else 0.0
        while not stride and turn < turns:
            slope, stride = begin_line(jobs, job, turn, space)
            near, far, turn, tries = Probe(0.0, best, slope), nowhere, turn + 1, _MOST_TRIES
        if not stride and is_best:
            break
        is_last = not stride
    return total
