"""Fair share. Cohorts whose shares are in proportion to their densities form a *pool*, with one claim.

That is so for cohorts of one density that rank the types alike. It is also so for all *unsaturated* cohorts
that can use the same types, however they rank them: while a task has time to spare, it takes all that it is
offered. The densest of them saturates first, so it stands for the pool.

A pool has a clock for each type, from which a cohort's work follows by its own speeds. No one clock says who
ends first. So the pool's main clock, at each cohort's pace, is an upper bound on the work, and the tournament
tree holds lower bounds on the ends. A cohort is examined only when its bound comes due.
"""

import math
from collections.abc import Sequence

from bagtasks.model.numbers import Amount
from bagtasks.scheduling.policies.fair_share import Claims, share_fairly
from bagtasks.simulator.kernel import heap, tournament
from bagtasks.simulator.kernel.tables import Arrival, Now, Pool, PoolState

FEW_POOLS = 8
"""Up to so many pools cost less to serve than to join."""
_ROUNDING = 2.0**-50
"""In floats, a smaller part of the work counts as done, since still smaller steps would not reduce it."""


def settle(now: Now, state: PoolState, claims: Claims) -> bool:
    """Set the shares, and say whether they are void because a pool that should be unsaturated is not."""
    pools, alive = state.pools, state.alive
    for place in range(now.running):
        if pools[alive[place]].is_misfit:
            _regroup(alive[place], now, state)
    count = 0
    for place in range(now.running):
        p = alive[count] = alive[place]
        pool = pools[p]
        if pool.is_changed:
            stop = pool.stop if p == pool.unsaturated else min(pool.stop, pools[pool.unsaturated].start)
            summary = tournament.sum_up(pool.start, stop, state.tree)
            pool.weight, pool.first, pool.last, pool.soonest, pool.due = summary
            pool.is_changed, pool.is_listed = False, pool.soonest >= 0
            if pool.is_listed:
                claims.density[p] = state.cohorts[pool.first].density
                claims.tasks[p] = pool.weight / claims.density[p]
        count += pool.is_listed
    now.running = count
    now.visits += count * (1 + share_fairly(count, claims))
    is_void = False
    for place in range(count):
        p = alive[place]
        pools[p].is_misfit = p == pools[p].unsaturated and not claims.waiting[p]
        is_void |= pools[p].is_misfit
    for place in range(0 if is_void or count <= FEW_POOLS else count):
        p = alive[place]
        pools[p].is_misfit = p != pools[p].unsaturated and 4 * claims.waiting[p] > 1
    return is_void


def _regroup(p: int, now: Now, state: PoolState) -> None:
    """An unsaturated pool gives up its densest cohorts. Any other pool joins it, with those in between.

    Cohorts leave before they saturate, and join only when they wait a quarter of the time, so moves are few.
    """
    pool, cohorts = state.pools[p], state.cohorts
    unsaturated, leaves = state.pools[pool.unsaturated], p == pool.unsaturated
    pool.is_misfit = False
    while True:
        stop = pool.stop if leaves else unsaturated.start
        _, first, last, soonest, _ = tournament.sum_up(pool.start, stop, state.tree)
        c = first if leaves else last
        if soonest < 0 or (leaves and 8 * cohorts[c].density < 7 * cohorts[pool.first].density):
            break
        _catch_up(c, state)
        state.pools[p if leaves else cohorts[c].pool].is_changed = True
        unsaturated.start = c + leaves
        _enter(c, now, state)


def next_end(now: Now, arrival: Arrival, state: PoolState, claims: Claims) -> tuple[Amount, int]:
    """The wait until a phase ends, and its cohort. It may be infinite if the arrival comes first."""
    pools, alive, types = state.pools, state.alive, len(claims.machines)
    _bound_waits(now.running, state, claims)
    horizon: Amount = math.inf if arrival.phase < 0 else arrival.gap * (1 + now.tie) - now.elapsed
    length: Amount = math.inf
    soonest = -1
    for place in range(now.running):
        p = alive[place]
        pool = pools[p]
        winds_back = pool.credit < 0
        if winds_back:
            # All its cohorts are examined, from clocks at 0 and at today's levels. So every bound is tight.
            pool.clock, pool.rate, pool.credit = 0, 1, 0
            for kind in range(types):
                state.levels[p][kind] = claims.shares[p][kind] / claims.density[p]
        elif pool.wait >= horizon:
            continue
        # The least bound goes first, since its true wait rules out most of the others.
        c, node, examined = pool.soonest, 0, 0
        while c >= 0:
            cohort = state.cohorts[c]
            _catch_up(c, state)
            _enter(c, now, state)
            speed: Amount = 0
            for kind in range(types):
                speed += claims.shares[p][kind] * state.speeds[c][kind]
                if winds_back:
                    state.marks[c][kind] = 0
            due = state.heaps[cohort.heap].due
            wait = (due - cohort.served) / (cohort.density / claims.density[p] * speed)
            if isinstance(due, float) and due - cohort.served < due * _ROUNDING:
                wait = 0
            if wait < length:
                length, soonest, horizon = wait, c, min(wait, horizon)
            limit = math.inf if winds_back else pool.clock + horizon * pool.rate
            c, examined = pool.soonest if pool.first < pool.last else -1, examined + 1
            while c == pool.soonest:
                node = tournament.next_due(node, pool, limit, state.tree)
                c = node - len(state.cohorts)
        pool.credit += examined if winds_back else -examined
        for kind in range(types if winds_back else 0):
            state.clocks[p][kind] = 0
    return length, soonest


def _bound_waits(count: int, state: PoolState, claims: Claims) -> None:
    """A main clock keeps up with the type whose level has risen most. The least bound is listed first."""
    pools, alive = state.pools, state.alive
    for place in range(count):
        p = alive[place]
        pool = pools[p]
        pool.rate = 0
        for kind in range(len(claims.machines)):
            share = claims.shares[p][kind]
            if share:
                former = state.levels[p][kind] * claims.density[p]
                if share > heap.CLOCK_LEAD * former:
                    pool.credit = -1
                else:
                    pool.rate = max(pool.rate, share / former)
        pool.wait = (pool.due - pool.clock) / pool.rate if pool.credit >= 0 else math.inf
        if pool.wait < pools[alive[0]].wait:
            alive[0], alive[place] = p, alive[0]


def run(length: Amount, now: Now, state: PoolState, claims: Claims) -> None:
    for place in range(now.running):
        p = state.alive[place]
        state.pools[p].clock += state.pools[p].rate * length
        for kind in range(len(claims.machines)):
            if claims.shares[p][kind]:
                state.clocks[p][kind] += claims.shares[p][kind] / claims.density[p] * length


def start_phase(p: int, work: Amount, now: Now, state: PoolState) -> None:
    phase = state.phases[p]
    cohort = state.cohorts[phase.cohort]
    if cohort.entries:
        _catch_up(phase.cohort, state)
    else:
        cohort.served = 0
    heap.enqueue(cohort, p, work, phase.size, state.heaps)
    cohort.tasks += phase.alive
    _enter(phase.cohort, now, state)


def end_phase(c: int, now: Now, state: PoolState) -> int:
    """End a cohort's soonest phase, and return it."""
    p = heap.pop(state.cohorts[c], state.heaps)
    state.cohorts[c].tasks -= state.phases[p].alive
    _enter(c, now, state)
    return p


def _pool_of(c: int, own: int, pools: Sequence[Pool]) -> int:
    return own if c < pools[pools[own].unsaturated].start else pools[own].unsaturated


def _catch_up(c: int, state: PoolState) -> None:
    cohort = state.cohorts[c]
    p = _pool_of(c, cohort.pool, state.pools)
    for kind in range(len(state.speeds[c])):
        if state.clocks[p][kind] != state.marks[c][kind]:
            cohort.served += (
                (state.clocks[p][kind] - state.marks[c][kind]) * cohort.density * state.speeds[c][kind]
            )


def _enter(c: int, now: Now, state: PoolState) -> None:
    """Record in the tree when, by the main clock, a cohort that has just caught up may next end a phase."""
    cohort, node = state.cohorts[c], len(state.cohorts) + c
    p = _pool_of(c, cohort.pool, state.pools)
    pool, leaf = state.pools[p], state.tree[node]
    if not pool.is_listed:
        pool.is_listed, pool.credit, state.alive[now.running] = True, -1, p
        now.running += 1
    leaf.weight, leaf.soonest, pool.is_changed = cohort.density * cohort.tasks, -1, True
    if cohort.entries:
        top = state.heaps[cohort.heap]
        pace: Amount = 0
        for kind in range(len(state.speeds[c])):
            state.marks[c][kind] = state.clocks[p][kind]
            pace += state.levels[p][kind] * cohort.density * state.speeds[c][kind]
        if isinstance(top.due, float) and pool.clock * pace > heap.CLOCK_LEAD * state.phases[top.phase].size:
            pool.credit = -1
        leaf.due = pool.clock + (top.due - cohort.served) / pace
        leaf.soonest = leaf.first = leaf.last = c
    tournament.update_ancestors(node, state.tree)
    now.visits += 2
