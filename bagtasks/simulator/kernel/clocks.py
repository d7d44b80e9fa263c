"""Cohorts and zones: their clocks, and the moves between zones."""

import math
from collections.abc import Sequence

from bagtasks.model.numbers import Amount
from bagtasks.simulator.kernel import heap, tournament
from bagtasks.simulator.kernel.tables import Cohort, Layer, Summary, Zone, ZoneState


def machines_held(first: int, last: int, layer: Layer) -> int:
    """How many of a class's machines lie in places first+1 to last."""
    return max(0, min(last, layer.end) - max(first, layer.end - layer.machines))


def next_end(state: ZoneState) -> tuple[Amount, int]:
    """The wait until a phase ends, and its zone."""
    zones = state.zones
    length: Amount = math.inf
    soonest = -1
    for z in range(len(zones)):
        if zones[z].is_ahead:
            _wind_back(z, state)
        if zones[z].tasks and zones[z].rate:
            wait = (zones[z].due - zones[z].clock) / zones[z].rate
            if wait < length:
                length, soonest = wait, z
    return length, soonest


def run(length: Amount, zones: Sequence[Zone]) -> None:
    for zone in zones:
        if zone.tasks:
            zone.clock += zone.rate * length


def start_phase(p: int, work: Amount, state: ZoneState) -> None:
    """Phase `p` begins, with `work` to do on each task."""
    phase, zones, z = state.phases[p], state.zones, 0
    while zones[z + 1].start <= phase.cohort:
        z += 1
    cohort = state.cohorts[phase.cohort]
    _catch_up(cohort, z, zones)
    heap.enqueue(cohort, p, work, phase.size, state.heaps)
    cohort.tasks += phase.alive
    zones[z].tasks += phase.alive
    _enter(phase.cohort, z, state)
    _sum_up_zone(z, zones, state.tree)


def end_phase(z: int, state: ZoneState) -> int:
    """End the soonest phase of a zone, and return it."""
    zone = state.zones[z]
    cohort = state.cohorts[zone.soonest]
    p = heap.pop(cohort, state.heaps)
    phase = state.phases[p]
    cohort.tasks -= phase.alive
    zone.tasks -= phase.alive
    _enter(zone.soonest, z, state)
    _sum_up_zone(z, state.zones, state.tree)
    return p


def move(c: int, z: int, target: int, state: ZoneState) -> None:
    """Move the outermost cohort of zone `z` towards `target`. To keep the order, it passes no cohort."""
    zones, cohort = state.zones, state.cohorts[c]
    stop = z
    while stop != target and (stop == z or not zones[stop].tasks):
        if target < z:
            zones[stop].start = c + 1
            stop -= 1
        else:
            stop += 1
            zones[stop].start = c
    _catch_up(cohort, z, zones)
    zones[z].tasks -= cohort.tasks
    zones[stop].tasks += cohort.tasks
    _enter(c, stop, state)
    _sum_up_zone(stop, zones, state.tree)
    _sum_up_zone(z, zones, state.tree)


def _pace(cohort: Cohort, z: int) -> Amount:
    """The work that each task of a cohort receives while its zone's clock moves by 1."""
    return cohort.density if z % 2 else 1


def _catch_up(cohort: Cohort, z: int, zones: Sequence[Zone]) -> None:
    if cohort.entries:
        cohort.served += (zones[z].clock - cohort.mark) * _pace(cohort, z)
    else:
        cohort.served = 0


def _enter(c: int, z: int, state: ZoneState) -> None:
    """Record in the tree when, by its zone's clock, a cohort that has just caught up next ends a phase."""
    cohort, zone, node = state.cohorts[c], state.zones[z], len(state.cohorts) + c
    leaf = state.tree[node]
    leaf.weight, leaf.soonest = cohort.density * cohort.tasks, -1
    if cohort.entries:
        top, pace = state.heaps[cohort.heap], _pace(cohort, z)
        if isinstance(top.due, float) and zone.clock * pace > heap.CLOCK_LEAD * state.phases[top.phase].size:
            zone.is_ahead = True
        cohort.mark = zone.clock
        leaf.due = zone.clock + (top.due - cohort.served) / pace
        leaf.soonest = leaf.first = leaf.last = c
    tournament.update_ancestors(node, state.tree)


def _wind_back(z: int, state: ZoneState) -> None:
    zones, cohorts, tree = state.zones, state.cohorts, state.tree
    zone = zones[z]
    c = zone.first
    while c <= zone.last:
        cohort, node = cohorts[c], len(cohorts) + c
        _catch_up(cohort, z, zones)
        cohort.mark = 0
        tree[node].due = (state.heaps[cohort.heap].due - cohort.served) / _pace(cohort, z)
        tournament.update_ancestors(node, tree)
        _, c, _, _, _ = tournament.sum_up(c + 1, zone.last + 1, tree)
    zone.clock, zone.is_ahead = 0, False
    _sum_up_zone(z, zones, tree)


def _sum_up_zone(z: int, zones: Sequence[Zone], tree: Sequence[Summary]) -> None:
    zone = zones[z]
    summary = tournament.sum_up(zone.start, zones[z + 1].start, tree)
    zone.weight, zone.first, zone.last, zone.soonest, zone.due = summary
    if not zone.tasks:
        zone.clock = 0
