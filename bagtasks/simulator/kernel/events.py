"""The event loop."""

from collections.abc import Sequence

from bagtasks.model.numbers import Amount
from bagtasks.scheduling.policies import fair_share
from bagtasks.scheduling.policies.fair_share import Claims
from bagtasks.simulator.kernel import clocks, heap, pools, priority, scan, tournament, water
from bagtasks.simulator.kernel.tables import Arrival, Instant, Now, Phase, PoolState, ScanState, ZoneState

HELPERS = clocks, fair_share, heap, pools, priority, scan, tournament, water
# Compiled code must come back now and then, to let Ctrl-C through.
_MOST_VISITS = 2_000_000


def advance(
    steps: int,
    now: Now,
    arrivals: Sequence[Arrival],
    phases: Sequence[Phase],
    starts: Sequence[Instant] | None,
    spent: list[Amount] | None,
    zoned: ZoneState | None,
    scanned: ScanState | None,
    pooled: tuple[PoolState, Claims] | None,
) -> None:
    """Take up to `steps` steps. A step is an event, or a round of moves between zones or pools.

    Only a priority has `starts`. Only water-filling and equal share have `spent`, the weighted time in each
    kind of block. All states but one are None. So each kind of policy compiles its own code alone: numba
    drops a branch for a None, and only for that, so no test of them has an `else`.
    """
    for _ in range(steps):
        if now.ended == len(phases) or now.visits > _MOST_VISITS:
            return
        arrival = arrivals[now.arrived]
        is_end = False
        if arrival.gap > 0:
            if zoned is not None:
                if starts is not None and priority.settle(zoned):
                    continue
                if spent is not None and water.settle(now.tie, zoned):
                    continue
                length, soonest = clocks.next_end(zoned)
            if scanned is not None:
                length, soonest = scan.next_end(now, scanned)
            if pooled is not None:
                if pools.settle(now, *pooled):
                    continue
                length, soonest = pools.next_end(now, arrival, *pooled)
            # An end that rounding puts just after a release comes first, before it can be preempted.
            is_end = arrival.phase < 0 or now.elapsed + length <= arrival.gap * (1 + now.tie)
            if not is_end:
                length = arrival.gap - now.elapsed
            if length > 0:
                if starts is not None and length > now.tie * (now.elapsed + length):
                    if zoned is not None:
                        priority.note_starts(now, starts, zoned)
                    if scanned is not None:
                        scan.note_starts(now, starts, scanned)
                if zoned is not None:
                    if spent is not None:
                        water.tally(length, arrival.later_weight, spent, zoned)
                    clocks.run(length, zoned.zones)
                if scanned is not None:
                    scan.run(length, now, scanned)
                if pooled is not None:
                    pools.run(length, now, *pooled)
                now.elapsed += length
                now.length = length
        if is_end:
            if zoned is not None:
                p = clocks.end_phase(soonest, zoned)
            if scanned is not None:
                p = scan.end_phase(soonest, scanned)
            if pooled is not None:
                p = pools.end_phase(soonest, now, pooled[0])
            ended = phases[p]
            ended.arrived, ended.elapsed = now.arrived, now.elapsed
            now.ended += 1
            if ended.alive == ended.ending:
                continue
            p, work = p - 1, phases[p - 1].size - ended.size
        else:
            p, work = arrival.phase, phases[arrival.phase].size
            now.arrived += 1
            now.elapsed = 0
        if zoned is not None:
            clocks.start_phase(p, work, zoned)
            if starts is not None and arrival.is_first and not is_end:
                heap.push(zoned.unstarted, phases[p].cohort, p, zoned.heaps)
        if scanned is not None:
            scan.start_phase(p, work, scanned)
        if pooled is not None:
            pools.start_phase(p, work, now, pooled[0])
