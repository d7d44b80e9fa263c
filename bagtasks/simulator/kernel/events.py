"""The event loop."""

from typing import Any

from bagtasks.simulator.kernel import clocks, priority, water


def advance(steps: int, now: Any, arrivals: Any, spent: Any, state: Any) -> None:
    """Take up to `steps` steps. A step is an event, or a round of moves between zones."""
    for _ in range(steps):
        if now.ended == len(state.stages):
            return
        arrival = arrivals[now.arrived]
        if arrival.gap > 0:
            if priority.settle(state) if now.by_priority else water.settle(now.tie, state):
                continue
            length, soonest = clocks.next_end(state.zones)
            # An end that rounding puts just after a release comes first, before it can be preempted.
            is_end = arrival.stage < 0 or now.elapsed + length <= arrival.gap * (1 + now.tie)
            if not is_end:
                length = arrival.gap - now.elapsed
            if length > 0:
                if not now.by_priority:
                    water.tally(length, arrival.later_weight, spent, state)
                clocks.run(length, state.zones)
                now.elapsed += length
                now.length = length
            if is_end:
                stage = state.stages[clocks.end_stage(soonest, state)]
                stage.arrived, stage.elapsed = now.arrived, now.elapsed
                now.ended += 1
                continue
        clocks.start_stage(arrival.stage, state.stages[arrival.stage].size, state)
        now.arrived += 1
        now.elapsed = 0
