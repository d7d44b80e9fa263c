"""Water-filling from event to event without refilling. The same code runs exactly, in floats and compiled.

Jobs of one density (weight per alive task) always share a rate. They form a *cohort*, with one clock of
work served and one heap. Cohorts are numbered densest first, so their rates fall with their numbers, and
they split into *zones*: zone 2ℓ runs at exactly the speed of class ℓ, and zone 2ℓ+1 at τ·density, between
that speed and the next. A zone has one clock too. A block is a row of odd zones with one τ, so blocks merge
and split at no cost. `tree` is a tournament over the cohorts that sums up any zone in logarithmic time.

The tables are built, and their columns described, in `fast_runs`.
"""

import math
from typing import Any

SIMPLE, LONG, CHEAP, SHORT = range(4)

# A float clock far ahead of a task's size would swallow its digits, so it is then wound back to 0.
_CLOCK_LEAD = 4096


def advance(
    steps: int,
    now: Any,
    arrivals: Any,
    stages: Any,
    heaps: Any,
    cohorts: Any,
    tree: Any,
    zones: Any,
    layers: Any,
    spent: Any,
) -> None:
    """Take up to `steps` steps. A step is an event, or a round of moves between zones."""
    for _ in range(steps):
        if now.ended == len(stages):
            return
        now.operations += 50 + 2 * len(layers)
        arrival = arrivals[now.arrived]
        is_release = arrival.gap == 0
        if not is_release:
            _pool(zones, layers, now.tie)
            if _settle(now.tie, stages, heaps, cohorts, tree, zones, layers):
                continue
            length, soonest = _next_end(zones)
            if arrival.stage >= 0 and length + now.elapsed > arrival.gap * (1 + now.tie):
                length, is_release = arrival.gap - now.elapsed, True
            if length > 0:
                _tally(length, arrival.later_weight + tree[1].weight, zones, layers, spent)
                now.elapsed += length
                now.length = length
                for zone in zones:
                    if zone.tasks:
                        zone.clock += zone.rate * length
            if not is_release:
                _end_stage(soonest, now, stages, heaps, cohorts, tree, zones)
                continue
        now.arrived += 1
        now.elapsed = 0
        _start_stage(arrival.stage, stages[arrival.stage].size, stages, heaps, cohorts, tree, zones)


def _next_end(zones: Any) -> tuple[Any, int]:
    length, soonest = math.inf, -1
    for z in range(len(zones)):
        if zones[z].tasks:
            wait = (zones[z].due - zones[z].clock) / zones[z].rate
            if wait < length:
                length, soonest = wait, z
    return length, soonest


def _start_stage(s: int, work: Any, stages: Any, heaps: Any, cohorts: Any, tree: Any, zones: Any) -> None:
    c, z = stages[s].cohort, 0
    while zones[z + 1].start <= c:
        z += 1
    cohort = cohorts[c]
    _catch_up(cohort, z, zones)
    if cohort.served > _CLOCK_LEAD * stages[s].size:
        for place in range(cohort.heap, cohort.heap + cohort.jobs):
            heaps[place].due -= cohort.served
        cohort.served = 0
    _push(cohort, cohort.served + work, s, heaps)
    cohort.tasks += stages[s].alive
    zones[z].tasks += stages[s].alive
    _enter(c, z, stages, heaps, cohorts, tree, zones)


def _end_stage(z: int, now: Any, stages: Any, heaps: Any, cohorts: Any, tree: Any, zones: Any) -> None:
    c = zones[z].soonest
    cohort = cohorts[c]
    s, cohort.served = heaps[cohort.heap].stage, heaps[cohort.heap].due
    _pop(cohort, heaps)
    stage = stages[s]
    stage.arrived, stage.elapsed = now.arrived, now.elapsed
    now.ended += 1
    cohort.tasks -= stage.alive
    zones[z].tasks -= stage.alive
    _enter(c, z, stages, heaps, cohorts, tree, zones)
    if stage.alive > stage.ending:
        _start_stage(s - 1, stages[s - 1].size - stage.size, stages, heaps, cohorts, tree, zones)


def _pool(zones: Any, layers: Any, tie: Any) -> None:
    """Give each odd zone its τ, pooling violators wherever no even zone lies between them."""
    last = 0
    for index in range(len(layers)):
        layer = layers[index]
        layer.opener, layer.weight, layer.inner = index, zones[2 * index + 1].weight, 0
        layer.first = last + zones[2 * index].tasks
        layer.last = last = layer.first + zones[2 * index + 1].tasks
        while True:
            opener = layers[layer.opener]
            head = opener.end - layer.first
            if layer.weight:
                layer.held = head * opener.speed + layer.inner + (last - layer.end) * layer.next_speed
                layer.moment = layer.held / layer.weight
            else:
                layer.moment = math.inf if head >= 0 else -math.inf
            if layer.opener == 0 or zones[2 * layer.opener].tasks:
                break
            earlier = layers[layer.opener - 1]
            if earlier.moment < layer.moment * (1 - tie):
                break
            layer.inner += earlier.inner + opener.machines * opener.speed
            layer.weight += earlier.weight
            layer.opener, layer.first = earlier.opener, earlier.first
    for index in range(len(layers) - 1, -1, -1):
        if index + 1 < len(layers) and layers[index + 1].opener <= index:
            layers[index].opener, layers[index].moment = layers[index + 1].opener, layers[index + 1].moment
        zones[2 * index + 1].rate = layers[index].moment


def _settle(tie: Any, stages: Any, heaps: Any, cohorts: Any, tree: Any, zones: Any, layers: Any) -> bool:
    """Move cohorts whose rates do not fit their zones, and say whether there were any.

    The zones trace a line over the points (weight, speed) of the prefixes of the cohorts, and water-filling
    is those points' lower hull. The first loop drops corners that are not convex; only when there are none,
    the second adds points that lie below the line. So the line only sinks, and the moves end.
    """
    moved = False
    for index in range(len(layers)):
        z, speed = 2 * index, layers[index].speed
        zone = zones[z]
        if zone.tasks and z and zones[z - 1].rate * cohorts[zone.first].density >= speed * (1 - tie):
            moved = _move(zone.first, z, z - 1, stages, heaps, cohorts, tree, zones)
        if zone.tasks and zones[z + 1].rate * cohorts[zone.last].density <= speed * (1 + tie):
            moved = _move(zone.last, z, z + 1, stages, heaps, cohorts, tree, zones)
    if moved:
        return True
    for index in range(len(layers)):
        z = 2 * index + 1
        for end in range(2):
            if zones[z].tasks:
                c = zones[z].last if end else zones[z].first
                target = _fitting_zone(
                    zones[z].rate * cohorts[c].density, index, 1 if end else -1, layers, tie
                )
                if target != z:
                    # It stops at the next zone that is not empty, so that the cohorts stay in order.
                    step = 1 if end else -1
                    stop = z + step
                    while stop != target and not zones[stop].tasks:
                        stop += step
                    moved = _move(c, z, stop, stages, heaps, cohorts, tree, zones)
    return moved


def _fitting_zone(rate: Any, index: int, step: int, layers: Any, tie: Any) -> int:
    """The zone for `rate`, looking one way from layer `index`, within its block or just past it."""
    opener = layers[index].opener
    while (
        rate > layers[index].speed * (1 + 2 * tie)
        if step < 0
        else rate < layers[index].next_speed * (1 - 2 * tie)
    ):
        if index + step < 0 or layers[index + step].opener != opener:
            return 2 * index + 1 + step
        index += step
    return 2 * index + 1


def _move(c: int, z: int, target: int, stages: Any, heaps: Any, cohorts: Any, tree: Any, zones: Any) -> bool:
    _catch_up(cohorts[c], z, zones)
    zones[z].tasks -= cohorts[c].tasks
    zones[target].tasks += cohorts[c].tasks
    for crossed in range(min(z, target) + 1, max(z, target) + 1):
        zones[crossed].start = c + 1 if target < z else c
    _enter(c, target, stages, heaps, cohorts, tree, zones)
    _sum_up(z, tree, zones)
    return True


def _catch_up(cohort: Any, z: int, zones: Any) -> None:
    """Bring a cohort's clock up to its zone's."""
    if cohort.jobs:
        cohort.served += (zones[z].clock - cohort.mark) * (cohort.density if z % 2 else 1)
    else:
        cohort.served = 0


def _enter(c: int, z: int, stages: Any, heaps: Any, cohorts: Any, tree: Any, zones: Any) -> None:
    """Record in the tree, by its zone's clock, when a cohort that has just caught up next ends a stage."""
    cohort, zone, node = cohorts[c], zones[z], len(cohorts) + c
    leaf = tree[node]
    _clear(leaf)
    if cohort.jobs:
        top, pace = heaps[cohort.heap], cohort.density if z % 2 else 1
        if zone.clock * pace > _CLOCK_LEAD * stages[top.stage].size:
            _wind_back(z, cohorts, tree, zones)
        cohort.mark = zone.clock
        leaf.weight, leaf.due = cohort.density * cohort.tasks, zone.clock + (top.due - cohort.served) / pace
        leaf.soonest = leaf.first = leaf.last = c
    _climb(node, tree)
    _sum_up(z, tree, zones)


def _wind_back(z: int, cohorts: Any, tree: Any, zones: Any) -> None:
    for c in range(zones[z].start, zones[z + 1].start):
        leaf = tree[len(cohorts) + c]
        if leaf.soonest >= 0:
            _catch_up(cohorts[c], z, zones)
            cohorts[c].mark = 0
            leaf.due -= zones[z].clock
            _climb(len(cohorts) + c, tree)
    zones[z].clock = 0


def _climb(node: int, tree: Any) -> None:
    while node > 1:
        node //= 2
        _clear(tree[node])
        _absorb(tree[node], tree[2 * node])
        _absorb(tree[node], tree[2 * node + 1])


def _sum_up(z: int, tree: Any, zones: Any) -> None:
    zone = zones[z]
    _clear(zone)
    if not zone.tasks:
        zone.clock = 0
        return
    low, high = len(tree) // 2 + zone.start, len(tree) // 2 + zones[z + 1].start
    while low < high:
        if low % 2:
            _absorb(zone, tree[low])
        if high % 2:
            _absorb(zone, tree[high - 1])
        low, high = (low + 1) // 2, high // 2


def _clear(summary: Any) -> None:
    summary.weight, summary.soonest = 0, -1


def _absorb(summary: Any, part: Any) -> None:
    if part.soonest < 0:
        return
    if summary.soonest < 0:
        summary.weight, summary.first, summary.last = part.weight, part.first, part.last
        summary.due, summary.soonest = part.due, part.soonest
        return
    summary.weight += part.weight
    summary.first, summary.last = min(summary.first, part.first), max(summary.last, part.last)
    if part.due < summary.due:
        summary.due, summary.soonest = part.due, part.soonest


def _push(cohort: Any, due: Any, stage: int, heaps: Any) -> None:
    hole = cohort.jobs
    cohort.jobs += 1
    while hole and due < heaps[cohort.heap + (hole - 1) // 2].due:
        entry, parent = heaps[cohort.heap + hole], heaps[cohort.heap + (hole - 1) // 2]
        entry.due, entry.stage = parent.due, parent.stage
        hole = (hole - 1) // 2
    heaps[cohort.heap + hole].due, heaps[cohort.heap + hole].stage = due, stage


def _pop(cohort: Any, heaps: Any) -> None:
    cohort.jobs -= 1
    base, hole = cohort.heap, 0
    last = heaps[base + cohort.jobs]
    while 2 * hole + 1 < cohort.jobs:
        child = 2 * hole + 1
        if child + 1 < cohort.jobs and heaps[base + child + 1].due < heaps[base + child].due:
            child += 1
        if last.due <= heaps[base + child].due:
            break
        heaps[base + hole].due, heaps[base + hole].stage = heaps[base + child].due, heaps[base + child].stage
        hole = child
    heaps[base + hole].due, heaps[base + hole].stage = last.due, last.stage


def _tally(length: Any, unfinished_weight: Any, zones: Any, layers: Any, spent: Any) -> None:
    """Add an interval's weighted time to the kinds of its blocks."""
    for index in range(len(layers)):
        if zones[2 * index].tasks:
            spent[SIMPLE].time += zones[2 * index].weight * length
        closes = index + 1 == len(layers) or layers[index + 1].opener > index
        if closes and layers[index].weight:
            spent[_kind(layers[index], unfinished_weight, layers)].time += layers[index].weight * length


def _kind(block: Any, unfinished_weight: Any, layers: Any) -> int:
    """`blocks.classify`, in a form that compiles."""
    mean_speed = block.held / (block.last - block.first)
    for layer in layers:
        if layer.speed <= 2 * mean_speed <= 4 * layer.speed:
            return SIMPLE
    if 10 * len(layers) * block.weight < unfinished_weight:
        return CHEAP
    # Of the classes that a block half holds, the slowest is followed by none that it holds whole.
    for layer in layers:
        if 2 * (min(block.last, layer.end) - max(block.first, layer.end - layer.machines)) >= layer.machines:
            return LONG
    return SHORT
