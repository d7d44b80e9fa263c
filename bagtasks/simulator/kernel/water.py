"""The zones of water-filling. A cohort is the jobs of one density, that is weight per alive task.

In an odd zone a task runs at τ·density. A block is a row of odd zones with one τ, so blocks merge and split
at no cost, and a cohort changes zone only when its rate crosses the speed of a class.
"""

import math
from collections.abc import Sequence

from bagtasks.model.numbers import Amount
from bagtasks.simulator.kernel import clocks
from bagtasks.simulator.kernel.tables import Layer, Zone, ZoneState

SIMPLE, LONG, CHEAP, SHORT = range(4)


def settle(tie: Amount, state: ZoneState) -> bool:
    """Set each τ, move cohorts whose rates do not fit their zones, and say whether there were any.

    Water-filling is the lower hull of the points (weight, speed) of the prefixes of the cohorts, and the
    zones trace a line on or above it. Corners that are not convex go first, from the even zones. Only when
    there are none are points below the line added, from the odd ones. So the line only sinks, and the moves
    come to an end.
    """
    _pool(tie, state.zones, state.layers)
    zones, layers, moved = state.zones, state.layers, False
    for parity in range(2):
        for side in range(0 if moved else 2 * len(layers)):
            z, step = side // 2 * 2 + parity, side % 2 * 2 - 1
            if zones[z].tasks:
                c = zones[z].first if step < 0 else zones[z].last
                density = state.cohorts[c].density
                if parity:
                    # Twice the tie, so that rounding cannot pass a cohort back and forth.
                    target = _zone_of(zones[z].rate * density * (1 + 2 * tie * step), z // 2, step, layers)
                else:
                    target = z + step if _is_concave(z, step, density, tie, zones) else z
                if target != z:
                    clocks.move(c, z, target, state)
                    moved = True
    return moved


def _pool(tie: Amount, zones: Sequence[Zone], layers: Sequence[Layer]) -> None:
    """Give each odd zone its τ, pooling violators wherever the even zone between them is empty."""
    last = 0
    for index in range(len(layers)):
        block = layers[index]
        block.opener, block.weight, block.inner = index, zones[2 * index + 1].weight, 0
        block.first = last + zones[2 * index].tasks
        block.last = last = block.first + zones[2 * index + 1].tasks
        while True:
            opener = layers[block.opener]
            head = opener.end - block.first
            if block.weight:
                block.held = head * opener.speed + block.inner + (last - block.end) * block.next_speed
                block.moment = block.held / block.weight
            else:
                block.moment = math.inf if head >= 0 else -math.inf
            if block.opener == 0 or zones[2 * block.opener].tasks:
                break
            earlier = layers[block.opener - 1]
            if earlier.moment < block.moment * (1 - tie):
                break
            block.inner += earlier.inner + opener.machines * opener.speed
            block.weight += earlier.weight
            block.opener, block.first = earlier.opener, earlier.first
    for index in range(len(layers) - 1, -1, -1):
        if not _closes_block(index, layers):
            layers[index].opener, layers[index].moment = layers[index + 1].opener, layers[index + 1].moment
        zones[2 * index + 1].rate = layers[index].moment


def _closes_block(index: int, layers: Sequence[Layer]) -> bool:
    return index + 1 == len(layers) or layers[index + 1].opener > index


def _is_concave(z: int, step: int, density: Amount, tie: Amount, zones: Sequence[Zone]) -> bool:
    """Whether the outermost cohort of an even zone would tie or cross the τ of the block beside it."""
    if step < 0:
        return z > 0 and zones[z - 1].rate * density >= zones[z].rate * (1 - tie)
    return zones[z + 1].rate * density <= zones[z].rate * (1 + tie)


def _zone_of(rate: Amount, index: int, step: int, layers: Sequence[Layer]) -> int:
    """The zone for `rate`, looking one way from layer `index`, within its block or just past it."""
    opener, past = layers[index].opener, 0
    while ((rate > layers[index].speed) if step < 0 else (rate < layers[index].next_speed)) and not past:
        if index + step < 0 or layers[index + step].opener != opener:
            past = step
        else:
            index += step
    return 2 * index + 1 + past


def tally(length: Amount, unreleased_weight: Amount, spent: list[Amount], state: ZoneState) -> None:
    """Add an interval's weighted time to the kinds of its blocks."""
    zones, layers = state.zones, state.layers
    for index in range(len(layers)):
        if zones[2 * index].tasks:
            spent[SIMPLE] += zones[2 * index].weight * length
        if layers[index].weight and _closes_block(index, layers):
            kind = _kind(layers[index], unreleased_weight + state.tree[1].weight, layers)
            spent[kind] += layers[index].weight * length


def _kind(block: Layer, unfinished_weight: Amount, layers: Sequence[Layer]) -> int:
    """The kind that `blocks.classify` gives, in a form that compiles."""
    mean_speed = block.held / (block.last - block.first)
    for layer in layers:
        if layer.speed <= 2 * mean_speed <= 4 * layer.speed:
            return SIMPLE
    if 10 * len(layers) * block.weight < unfinished_weight:
        return CHEAP
    # A block that holds half of any class is long for the slowest such class, at least.
    for layer in layers:
        if 2 * clocks.machines_held(block.first, block.last, layer) >= layer.machines:
            return LONG
    return SHORT
