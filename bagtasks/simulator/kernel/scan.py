"""A priority on machine types. Each event sets the rate of every cohort that has a machine."""

import math
from collections.abc import Sequence

from bagtasks.model.numbers import Amount
from bagtasks.simulator.kernel import heap
from bagtasks.simulator.kernel.tables import Instant, Now, ScanState


def next_end(now: Now, state: ScanState) -> tuple[Amount, int]:
    """Set the rates. Return the wait until a phase ends, and its cohort."""
    now.running = _serve_in_turn(state)
    now.visits += now.running
    length: Amount = math.inf
    soonest = -1
    for place in range(now.running):
        c = state.running[place]
        wait = (state.heaps[state.cohorts[c].heap].due - state.cohorts[c].served) / state.rates[c]
        if wait < length:
            length, soonest = wait, c
    return length, soonest


def run(length: Amount, now: Now, state: ScanState) -> None:
    for place in range(now.running):
        c = state.running[place]
        state.cohorts[c].served += state.rates[c] * length


def note_starts(now: Now, starts: Sequence[Instant], state: ScanState) -> None:
    for place in range(now.running):
        start = starts[state.cohorts[state.running[place]].job]
        if start.arrived < 0:
            start.arrived, start.elapsed = now.arrived, now.elapsed


def start_phase(p: int, work: Amount, state: ScanState) -> None:
    phase = state.phases[p]
    cohort = state.cohorts[phase.cohort]
    if not cohort.entries:
        cohort.served = 0
    heap.enqueue(cohort, p, work, phase.size, state.heaps)
    cohort.tasks += phase.alive
    _count_taker(phase.cohort, 1, state)


def end_phase(c: int, state: ScanState) -> int:
    """End a cohort's soonest phase, and return it."""
    p = heap.pop(state.cohorts[c], state.heaps)
    state.cohorts[c].tasks -= state.phases[p].alive
    _count_taker(c, -1, state)
    return p


def _count_taker(c: int, change: int, state: ScanState) -> None:
    takers, node = state.takers, len(state.takers) // 2 + c
    while node:
        for kind in range(len(state.machines)):
            if state.speeds[c][kind]:
                takers[node][kind] += change
        node //= 2


def _serve_in_turn(state: ScanState) -> int:
    """In order, each cohort takes the free machines that are fastest for it. List and count those that do."""
    takers, free, running, node = state.takers, state.free, 0, 1
    for kind in range(len(free)):
        free[kind] = state.machines[kind]
    while node:
        kind = 0
        while kind < len(free) and not (takers[node][kind] and free[kind]):
            kind += 1
        if kind < len(free):
            if node < len(takers) // 2:
                node *= 2
                continue
            c = state.running[running] = node - len(takers) // 2
            running += 1
            left = state.cohorts[c].tasks
            speed: Amount = 0
            for rank in range(len(free)):
                kind = state.ranking[c][rank]
                if left and state.speeds[c][kind]:
                    held = min(left, free[kind])
                    free[kind] -= held
                    left -= held
                    speed += held * state.speeds[c][kind]
            state.rates[c] = speed / state.cohorts[c].tasks
        while node % 2:
            node //= 2
        if node:
            node += 1
    return running
