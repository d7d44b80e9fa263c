"""A run of the kernel: the tables that it needs before the first arrival, and what they say in the end."""

import math
from collections.abc import Iterable, Sequence
from functools import partial
from itertools import pairwise

import gmpy2
import numpy as np

from bagtasks.model.float_instance import Amounts, Integers, job_columns
from bagtasks.model.instance import Instance
from bagtasks.model.numbers import ZERO, Amount
from bagtasks.scheduling.blocks import BLOCK_KINDS, BlockKind
from bagtasks.scheduling.policies import POLICIES, PolicyRecord
from bagtasks.scheduling.run import Arithmetic, TaskEnds
from bagtasks.simulator.arithmetic import TIE, step_cost
from bagtasks.simulator.kernel import events, tables
from bagtasks.simulator.kernel_states import Pooling, Storage, scan_state, zone_state
from bagtasks.support.compiled import compiled
from bagtasks.support.compilers import compile_ahead

COMPILE_FROM_OPERATIONS = 1_500_000
"""Under this, plain Python is done before numba has started."""
_WAIT_FROM_OPERATIONS = 3_000_000
"""Under this, plain Python is done before the kernel is compiled. Both give the same floats."""
_WHOLE_FLOATS = 2**53
_USUAL_COHORTS = 50


class EventLoop:
    """A policy with a `priority`, or with a way of `sharing`, on the jobs in `order`, which all have tasks.

    Each group of tasks is a phase. A job's phases follow one another from its smallest size up or, under a
    clairvoyant policy, all start at its release. Counts stay whole, so counts of 10**71 are never compiled.
    """

    def __init__(
        self,
        instance: Instance,
        record: PolicyRecord,
        order: list[int],
        arithmetic: Arithmetic,
        *,
        is_warm_up: bool = False,
    ) -> None:
        self._instance, self._order, self.arithmetic = instance, order, arithmetic
        self._by_priority, self._is_clairvoyant = record.priority is not None, record.is_clairvoyant
        has_zones, types = _has_zones(instance, record), len(instance.machines)
        self._visit_cost = _visit_cost(instance, record)
        self.is_large = arithmetic == "float" and _operations(instance, record) > COMPILE_FROM_OPERATIONS
        """Whether compiled code repays its loading. If it is still to be compiled, it may not be used."""
        self.is_compiled = is_warm_up or (
            self.is_large and (would_wait(instance, record) or not compile_loop_ahead(instance, record))
        )
        self._advance = compiled(events.advance, *events.HELPERS) if self.is_compiled else events.advance

        self._storage = storage = Storage(arithmetic, self.is_compiled)
        read_as = float if self.is_compiled else object
        self._jobs = jobs = job_columns([instance.jobs[j] for j in order], read_as)
        self._weights, firsts = jobs.weights.astype(storage.dtype), jobs.starts[:-1]
        alive = ending = jobs.counts.astype(np.int64 if self.is_compiled else object)
        if not self._is_clairvoyant:
            running = np.cumsum(ending)
            alive = running - (running[firsts] - ending[firsts])[jobs.owners]
        cohort_of, densities = self._cohorts(record, alive)
        pooling = Pooling(instance, order, jobs.owners, cohort_of) if record.sharing == "fairly" else None
        if pooling:
            cohort_of, densities = pooling.cohort_of, densities[pooling.by_density]
        table, sizes, count = storage.table, jobs.sizes.astype(storage.dtype), len(densities)
        self.phases = table(
            tables.Phase, len(sizes), size=sizes, alive=alive, ending=ending, cohort=cohort_of
        )
        members, owners = np.bincount(cohort_of), np.zeros(count, int)
        owners[cohort_of] = jobs.owners
        cohorts = table(
            tables.Cohort,
            count,
            heap=np.cumsum(members) - members,
            density=densities,
            job=owners,
            pool=pooling.pool if pooling else 0,
        )
        self._starts = table(tables.Instant, len(order), arrived=-1) if self._by_priority else None
        # An exact sum would be slow and a float might overflow, where an mpfr does neither.
        spent = [0.0 if arithmetic == "float" else gmpy2.mpfr(0)] * len(BLOCK_KINDS)
        self._spent = storage.array(spent) if has_zones and not self._by_priority else None
        shared = self.phases, table(tables.HeapEntry, len(sizes) + len(order) * self._by_priority), cohorts
        self._zoned = zone_state(instance, self._by_priority, storage, shared) if has_zones else None
        self._pooled = pooling.state(storage, shared) if pooling else None
        self._scanned: tables.ScanState | None = None
        if not has_zones and not pooling:
            self._scanned = scan_state(instance, [order[job] for job in owners], storage, shared)
        self.longest_step = 0 if has_zones else count * types * (1 if self._by_priority else types)
        """The operations that one step may take, where that can be far more than `step_cost`."""
        self._arrivals, self._arrival_times = self._arrival_table()
        [self.now] = table(tables.Now, 1, tie=TIE if arithmetic == "float" else 0)

    def advance(self, steps: int) -> int:
        """Take up to so many steps, and return about how many operations on numbers that took."""
        self.now.visits = steps
        states = self._starts, self._spent, self._zoned, self._scanned, self._pooled
        self._advance(steps, self.now, self._arrivals, self.phases, *states)
        return int(self.now.visits) * self._visit_cost

    def numbers(self) -> Iterable[Amount]:
        """The numbers that grow, in an exact run."""
        yield from (self.now.length, self.now.elapsed)
        for zone in self._zoned.zones if self._zoned else ():
            yield from (zone.clock, zone.rate, zone.weight, zone.due)
        if scanned := self._scanned:
            for c in scanned.running[: self.now.running]:
                yield from (scanned.rates[c], scanned.cohorts[c].served)
        if self._pooled:
            state, _ = self._pooled
            for p in state.alive[: self.now.running]:
                pool = state.pools[p]
                yield from (pool.clock, pool.rate, pool.weight, pool.due, *state.clocks[p])

    def kind_shares(self) -> dict[BlockKind, float]:
        if self._spent is None or not (whole := sum(self._spent)):
            return {}
        return {kind: float(time / whole) for kind, time in zip(BLOCK_KINDS, self._spent, strict=True)}

    def task_ends(self) -> TaskEnds:
        times = self._times(*self._instants(self.phases))
        ends: list[tuple[Amount, ...]] = [()] * len(self._instance.jobs)
        for j, (first, stop) in zip(self._order, pairwise(self._jobs.starts.tolist()), strict=True):
            ends[j] = times[first:stop]
        return tuple(ends)

    def starts(self, ends: TaskEnds) -> tuple[Amount, ...]:
        """A policy that shares starts each job at once. In floats, a job may end before its start is seen."""
        starts = [self._storage.number(job.release) for job in self._instance.jobs]
        if self._starts is not None:
            arrived, elapsed = self._instants(self._starts)
            for j, time, seen in zip(self._order, self._times(arrived, elapsed), arrived >= 0, strict=True):
                starts[j] = min(time, *ends[j]) if seen else min(ends[j])
        return tuple(starts)

    def float_flow_time(self) -> float:
        jobs, (arrived, elapsed) = self._jobs, self._instants(self.phases)
        last = jobs.starts[:-1]
        if self._is_clairvoyant:
            last = np.lexsort((elapsed, arrived, jobs.owners))[jobs.starts[1:] - 1]
        waits = np.subtract(self._arrival_times[arrived[last]], jobs.releases).astype(float)
        return math.fsum((self._weights * (waits + elapsed[last])).tolist())

    def _instants(self, rows: Sequence[tables.Instant]) -> tuple[Integers, Amounts]:
        if isinstance(rows, np.ndarray):
            return rows["arrived"], rows["elapsed"]
        return np.array([row.arrived for row in rows]), np.array([row.elapsed for row in rows])

    def _times(self, arrived: Integers, elapsed: Amounts) -> tuple[Amount, ...]:
        return tuple((self._arrival_times.astype(self._storage.dtype)[arrived] + elapsed).tolist())

    def _arrival_table(self) -> tuple[Sequence[tables.Arrival], Amounts]:
        """The arrivals, and their exact times after a first 0."""
        jobs = self._jobs
        phases = np.arange(len(jobs.owners)) if self._is_clairvoyant else jobs.starts[1:] - 1
        phases = phases[np.argsort(jobs.releases[jobs.owners[phases]], kind="stable")]
        owners = jobs.owners[phases]
        times = np.append(np.array(ZERO), jobs.releases[owners])
        arrivals = self._storage.table(
            tables.Arrival,
            len(times),
            phase=np.append(phases, -1),
            is_first=np.append(phases == jobs.starts[owners], False) if self._is_clairvoyant else True,
            gap=np.append(np.diff(times).astype(self._storage.dtype), 1),
            later_weight=np.append(np.cumsum(self._weights[owners][::-1])[::-1], 0),
        )
        return arrivals, times

    def _cohorts(self, record: PolicyRecord, alive: Integers) -> tuple[Integers, Amounts]:
        """Each phase's cohort, and each cohort's density. Cohorts come by priority, or by falling density."""
        owners = self._jobs.owners
        if record.sharing in ("by-density", "fairly"):
            densities = (self._weights[owners] / alive).astype(self._storage.dtype)
            rising = np.unique(densities)
            return len(rising) - 1 - np.searchsorted(rising, densities), rising[::-1]
        if record.sharing == "evenly":
            cohort_of = np.zeros_like(owners)
        else:
            cohort_of = np.arange(len(owners)) if self._is_clairvoyant else owners
        return cohort_of, np.full(cohort_of[-1] + 1, self._storage.number(1))


def _has_zones(instance: Instance, record: PolicyRecord) -> bool:
    return instance.is_related and record.sharing != "fairly"


def _visit_cost(instance: Instance, record: PolicyRecord) -> int:
    return step_cost(instance) if _has_zones(instance, record) else 6 + 4 * len(instance.machines)


def _operations(instance: Instance, record: PolicyRecord) -> int:
    """About how many compiled code would take over: none, if the counts are too large for it."""
    cohorts = 1 if _has_zones(instance, record) else min(len(instance.jobs), _USUAL_COHORTS)
    fits = instance.task_count + instance.class_ends[-1] < _WHOLE_FLOATS
    return fits * instance.group_count * cohorts * _visit_cost(instance, record)


def would_wait(instance: Instance, record: PolicyRecord) -> bool:
    """Whether a run in floats waits for its kernel to be compiled."""
    return _operations(instance, record) >= _WAIT_FROM_OPERATIONS


def compile_loop_ahead(instance: Instance, record: PolicyRecord) -> bool:
    """A user's policy is not sent to another process, which may be unable to import it."""
    job = next(job for job in instance.jobs if job.tasks)
    tiny = instance.replace(jobs=[job.replace(tasks=[1], log=None)])
    return POLICIES.get(record.name) is record and compile_ahead(partial(_warm_up, tiny, record.name))


def _warm_up(instance: Instance, policy: str) -> None:
    EventLoop(instance, POLICIES[policy], [0], "float", is_warm_up=True).advance(1)
