"""Fair share at one instant. These are kernels: see `bagtasks.support.compiled`.

A *claim* stands for alive jobs that rank the types of machines alike and have the same density, that is
weight per alive task. All their tasks get the same share of time on each type.
"""

from collections.abc import Sequence
from typing import NamedTuple

from bagtasks.model.numbers import Amount

# A task that moves up frees a slower machine, and where tastes differ that can go round for ever.
_MOST_ROUNDS = 4


class Claims(NamedTuple):
    """Lists or arrays, indexed by claim, by type, or by claim and then type."""

    alive: list[int]
    """The claims to serve, in any order."""
    density: list[Amount]
    tasks: list[Amount]
    speeds: Sequence[Sequence[Amount]]
    """Only their order matters, and which are 0."""
    ranking: Sequence[Sequence[int]]
    """The types, fastest for the claim first."""
    machines: Sequence[int]
    shares: Sequence[list[Amount]]
    """The answer, with `waiting`. The rest is scratch space."""
    waiting: list[Amount]
    """The share of its time that a task has no machine."""
    wanted: list[Amount]
    idle: list[Amount]


def share_fairly(count: int, claims: Claims) -> int:
    """Set the shares of the first `count` alive claims, and count the passes over them."""
    _plain_shares(count, claims)
    types, passes = len(claims.machines), 1
    for turn in range(_MOST_ROUNDS + 1):
        has_moved = False
        for kind in range(types):
            if claims.idle[kind]:
                passes += 1
                # The last turn only fills waiting time, which frees nothing.
                has_moved = _hand_out(kind, turn < _MOST_ROUNDS, count, claims) or has_moved
        if not has_moved:
            break
    return passes


def _plain_shares(count: int, claims: Claims) -> None:
    """Offer each job its weight's share of every type. It takes the fastest part, one machine a task."""
    weight: Amount = 0
    for place in range(count):
        weight += claims.density[claims.alive[place]] * claims.tasks[claims.alive[place]]
    for kind in range(len(claims.machines)):
        claims.idle[kind] = 0
    for place in range(count):
        c = claims.alive[place]
        part = claims.density[c] / weight
        waiting: Amount = 1
        for kind in claims.ranking[c]:
            offer = part * claims.machines[kind]
            share = min(offer, waiting) if claims.speeds[c][kind] else 0
            claims.shares[c][kind] = share
            waiting -= share
            if share < offer:
                claims.idle[kind] += (offer - share) * claims.tasks[c]
        claims.waiting[c] = waiting


def _hand_out(kind: int, replaces_slower: bool, count: int, claims: Claims) -> bool:
    """Divide a type's idle machines by weight among the tasks that gain by them. Say whether any did."""
    demand: Amount = 0
    for place in range(count):
        c = claims.alive[place]
        speeds = claims.speeds[c]
        wanted = claims.waiting[c] if speeds[kind] else 0
        for other in range(len(speeds) if replaces_slower else 0):
            if speeds[other] < speeds[kind]:
                wanted += claims.shares[c][other]
        claims.wanted[c] = wanted
        demand += wanted * claims.tasks[c]
    if not demand:
        return False
    is_scarce = demand > claims.idle[kind]
    level = _level(claims.idle[kind], count, claims) if is_scarce else 0
    claims.idle[kind] = 0 if is_scarce else claims.idle[kind] - demand
    for place in range(count):
        c = claims.alive[place]
        if claims.wanted[c]:
            gain = min(claims.wanted[c], level * claims.density[c]) if is_scarce else claims.wanted[c]
            _move_up(c, kind, gain, claims)
    return True


def _level(idle: Amount, count: int, claims: Claims) -> Amount:
    """The machines per unit of weight that use up `idle`, if no task takes more than it wants."""
    level: Amount = 0
    while True:
        left = idle
        weight: Amount = 0
        for place in range(count):
            c = claims.alive[place]
            if claims.wanted[c] > level * claims.density[c]:
                weight += claims.density[c] * claims.tasks[c]
            else:
                left -= claims.wanted[c] * claims.tasks[c]
        if not weight or left / weight <= level:
            return level
        level = left / weight


def _move_up(c: int, kind: int, gain: Amount, claims: Claims) -> None:
    """Give a claim's tasks more time on a type, in place of waiting and then of their slowest types."""
    shares, speeds = claims.shares[c], claims.speeds[c]
    shares[kind] += gain
    moved = min(gain, claims.waiting[c])
    claims.waiting[c] -= moved
    gain -= moved
    for rank in range(len(speeds) - 1, -1, -1):
        slower = claims.ranking[c][rank]
        if not gain or speeds[slower] >= speeds[kind]:
            return
        moved = min(gain, shares[slower])
        shares[slower] -= moved
        claims.idle[slower] += moved * claims.tasks[c]
        gain -= moved
