"""The zones of a priority policy: in order, each cohort takes the fastest machines left and shares them.

An odd zone then holds at most one cohort, the one that reaches past the end of its class.
"""

from typing import Any

from bagtasks.simulator.kernel import clocks


def settle(state: Any) -> bool:
    """Set the odd zones' rates, move a cohort that is in the wrong zone, and say whether there was one."""
    zones, cohorts, layers = state.zones, state.cohorts, state.layers
    last = 0
    for z in range(len(zones) - 1):
        zone = zones[z]
        if not zone.tasks:
            continue
        first, last = last, last + zone.tasks
        target = _zone_of(first, first + cohorts[zone.first].tasks, layers)
        if target < z:
            clocks.move(zone.first, z, target, state)
            return True
        target = _zone_of(last - cohorts[zone.last].tasks, last, layers)
        if target > z:
            clocks.move(zone.last, z, target, state)
            return True
        if z % 2:
            zone.rate = 0
            for index in range(z // 2, len(layers)):
                zone.rate += clocks.machines_held(first, last, layers[index]) * layers[index].speed
            zone.rate /= zone.tasks
    return False


def _zone_of(first: int, last: int, layers: Any) -> int:
    """The zone of the cohort in places first+1 to last."""
    for index in range(len(layers)):
        if first < layers[index].end:
            return 2 * index + (1 if last > layers[index].end else 0)
    return 2 * len(layers)
