"""Priority policies from event to event. The same code runs exactly, in floats and compiled.

Stages are numbered by priority. In that order each alive one takes the fastest machines left, one for each
of its tasks, and shares them evenly. An event costs time in proportion to the stages that run.
"""

import heapq
import math
from typing import Any


def advance(steps: int, now: Any, arrivals: Any, stages: Any, states: Any, layers: Any) -> None:
    """Take up to `steps` events."""
    waiting = [s for s in range(len(stages)) if states[s].is_alive]
    running = waiting[:0]
    for _ in range(steps):
        if now.ended == len(stages):
            return
        arrival = arrivals[now.arrived]
        now.operations += 5 + 4 * len(running)
        if arrival.gap > 0:
            length = _share_machines(running, waiting, stages, states, layers)
            is_release = arrival.stage >= 0 and length + now.elapsed > arrival.gap * (1 + now.tie)
            if is_release:
                length = arrival.gap - min(now.elapsed, arrival.gap)
            running = _serve(length, running, now, stages, states)
            if not is_release:
                continue
        while running and running[-1] > arrival.stage:
            heapq.heappush(waiting, running.pop())
        heapq.heappush(waiting, arrival.stage)
        states[arrival.stage].is_alive = 1
        states[arrival.stage].remaining = stages[arrival.stage].size
        now.arrived += 1
        now.elapsed = 0


def _share_machines(running: list[int], waiting: list[int], stages: Any, states: Any, layers: Any) -> Any:
    """Set the rates, starting stages while machines are left, and return the wait for the next end."""
    length = math.inf
    index = taken = position = 0
    while index < len(layers) and (position < len(running) or waiting):
        if position == len(running):
            running.append(heapq.heappop(waiting))
        s = running[position]
        position += 1
        last, speed = taken + stages[s].alive, 0 * layers[0].speed
        while taken < last and index < len(layers):
            reach = min(last, layers[index].end)
            speed += (reach - taken) * layers[index].speed
            taken = reach
            if reach == layers[index].end:
                index += 1
        states[s].rate = speed / stages[s].alive
        length = min(length, states[s].remaining / states[s].rate)
    return length


def _serve(length: Any, running: list[int], now: Any, stages: Any, states: Any) -> list[int]:
    """Run for `length`, and return the stages that go on."""
    now.elapsed += length
    now.length = length
    going_on = running[:0]
    for s in running:
        stage, state = stages[s], states[s]
        state.remaining -= state.rate * length
        if state.remaining > stage.size * now.tie:
            going_on.append(s)
            continue
        state.is_alive = 0
        stage.arrived, stage.elapsed = now.arrived, now.elapsed
        now.ended += 1
        if stage.alive > stage.ending:
            states[s - 1].is_alive = 1
            states[s - 1].remaining = stages[s - 1].size - stage.size
            going_on.append(s - 1)
    return going_on
