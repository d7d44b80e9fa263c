"""Schedules from an order of the jobs and a target deadline for each."""

import math
from copy import deepcopy
from typing import NamedTuple

import numpy as np

from bagtasks.errors import NotApplicableError
from bagtasks.model.float_instance import FloatInstance, Floats, Integers
from bagtasks.model.numbers import Exact
from bagtasks.schedule import Piece
from bagtasks.scheduling import profile
from bagtasks.scheduling.packing import kernel, moves, placing
from bagtasks.scheduling.packing.kernel import FLOW_TIME, Packing
from bagtasks.scheduling.packing.moves import Moves
from bagtasks.scheduling.packing.placing import Lines, Opening, Steering
from bagtasks.scheduling.packing.pooling import banded, owners, pooled
from bagtasks.scheduling.piece_table import JOB, PieceTable
from bagtasks.scheduling.profile import NODES, Profile

_MODULES = kernel, moves, placing, profile
_BAND_RATIO, _LEAST_JOBS_TO_BAND = 0.999, 2000
_POOL_RATIO = 0.9
_JOBS_PER_ANCHOR = 64
_WORK_PER_COMPACTED_NODE = 60
_JOBS_PER_CALL = 500
"""Compiled code does not see Ctrl-C."""


class Plan(NamedTuple):
    """All that decides a packing, in the float instance's units."""

    order: Integers
    targets: Floats
    """[job, column]: see `kernel`."""
    steering: Steering | None = None


class Packer:
    """Packs plans. A `Packing` counts time in ticks, of which `ticks` make one unit of the float instance."""

    def __init__(self, instance: FloatInstance) -> None:
        self.instance, jobs = instance, instance.jobs
        self._lines = _lines(instance)
        horizon = 2 * (jobs.releases.max() + 2 * jobs.alone.sum())
        power = min(math.floor(14.5 - math.log10(horizon)), math.ceil(7 - math.log10(jobs.alone.min())))
        self.ticks, self._tick = 10.0**power, instance.time_unit / Exact(10) ** power
        self._longest_flow_time = horizon / 2
        self.releases = np.array(
            [float(math.ceil((r - instance.origin) / self._tick)) for r in instance.exact_releases]
        )
        scale = self.ticks * self._lines.grains
        jobs = jobs._replace(sizes=jobs.sizes * scale, works=jobs.works * scale, releases=self.releases)
        self._banded = banded(jobs, _BAND_RATIO) if instance.whole_job_count >= _LEAST_JOBS_TO_BAND else jobs
        self._pooled = pooled(self._banded, _POOL_RATIO)
        self.work = 0
        """The elementary steps so far: a measure of time that repeats from run to run."""
        self.pack_work = 0
        """Those of the latest packing of all the jobs."""

    def pack(self, plan: Plan) -> Packing:
        return self._pack(plan, None)[0]

    def plan(self, packing: Packing, steering: Steering | None) -> Plan:
        targets = packing.targets.copy()
        targets[:, FLOW_TIME] /= self.ticks
        return Plan(packing.order.copy(), targets, steering)

    def schedule(self, plan: Plan, most_pieces: int) -> PieceTable | None:
        """The plan's schedule, or None if it has more pieces than that."""
        rows = np.empty((most_pieces, len(Piece._fields)), np.int64)
        if (pieces := self._pack(plan, rows)[1]) > most_pieces:
            return None
        rows = rows[:pieces].copy()
        rows[:, JOB] = np.array(self.instance.indices)[rows[:, JOB]]
        return PieceTable(rows, self.instance.origin, self._tick, Exact(1, int(self._lines.grains)))

    def lines(self, steering: Steering | None) -> Lines:
        """The lines with this steering, which they hold in ticks and by pooled entry."""
        if steering is None:
            return self._lines
        jobs, span = self.instance.jobs, self._pooled.ranks.max() + 1
        keys, wanted = (owners(arrays) * span + arrays.ranks for arrays in (jobs, self._pooled))
        values = steering.values[np.searchsorted(keys, wanted, side="right") - 1]
        times = np.floor(np.minimum(steering.times, self._longest_flow_time) * self.ticks)
        return self._lines._replace(steering=Steering(times, np.ascontiguousarray(steering.prices), values))

    def sweep(self, lines: Lines, tried: Moves, horizon: float, kept: Packing, trial: Packing) -> None:
        """Run `moves.sweep` on the jobs of `kept.order`. `trial` is scratch space of the same shape."""
        base, scratch = (self._profile(kept.order, lines.steering, horizon) for _ in range(2))
        sweep, opening = self.instance.kernel(moves.sweep, *_MODULES), _opening(base)
        sweep(self._pooled, lines, tried, horizon, kept, trial, base, scratch, opening)
        self.work += int(opening.work[0])

    def _pack(self, plan: Plan, rows: Integers | None) -> tuple[Packing, int]:
        """The packing, and the number of its pieces. It is left unfinished once they overflow the rows."""
        lines, order, targets = self.lines(plan.steering), plan.order, plan.targets.copy()
        flow_times = np.minimum(targets[:, FLOW_TIME], self._longest_flow_time)
        targets[:, FLOW_TIME] = np.round(flow_times * self.ticks)
        packing = Packing(order, targets, np.zeros(len(order)), np.zeros(len(order)))
        free = self._profile(order, lines.steering, math.inf)
        pack = self.instance.kernel(kernel.pack, *_MODULES)
        opening, compacted, pieces = _opening(free), 0, 0
        for start in range(0, len(order), _JOBS_PER_CALL):
            if opening.work[0] - compacted > _WORK_PER_COMPACTED_NODE * max(free.counts[NODES], 10**4):
                copy = deepcopy(free)
                self.instance.kernel(profile.compact)(free, copy)
                free, compacted = copy, opening.work[0]
            batch = packing._replace(order=order[start : start + _JOBS_PER_CALL])
            pieces = pack(self._pooled, self._banded, lines, batch, free, opening, rows, pieces)
            if rows is not None and pieces > len(rows):
                break
        self.pack_work = int(opening.work[0])
        self.work += self.pack_work
        return packing, pieces

    def _profile(self, jobs: Integers, steering: Steering | None, horizon: float) -> Profile:
        """All machines free, in grains, with anchors at some releases and wherever the prices change."""
        releases, changes = np.sort(self.releases[jobs]), np.empty(0) if steering is None else steering.times
        first, last = np.searchsorted(changes, [releases[0], horizon])
        anchors = np.union1d(releases[::_JOBS_PER_ANCHOR], changes[first : last + 1])
        grains = self.instance.class_counts * self._lines.grains
        return profile.new_profile(anchors, grains, 2 * len(jobs) + 1)


def _lines(instance: FloatInstance) -> Lines:
    """The grains are as coarse as they can be for margins that cost about 10⁻⁸ of a job's time."""
    classes = np.argsort(-instance.speed_rows, axis=1, kind="stable")
    speeds = np.take_along_axis(instance.speed_rows, classes, axis=1)
    margins, tasks = 2 * speeds.sum(axis=1), instance.jobs.ranks.max()
    layers, counts = -np.diff(speeds, axis=1, append=0), instance.class_counts
    top_speeds = (layers * np.minimum(np.cumsum(counts[classes], axis=1), tasks)).sum(axis=1)
    loss = (3 * margins * tasks / top_speeds).max()
    grains = 10.0 ** min(13 - math.ceil(math.log10(instance.class_ends[-1])), 8 + math.ceil(math.log10(loss)))
    if tasks > 2**53 or grains < 100 * loss:
        raise NotApplicableError("there are too many tasks or machines to pack in floats")
    unsteered = None if instance.is_related else Steering(np.zeros(1), np.zeros((0, 0)), np.zeros(0))
    return Lines(classes, speeds, layers, margins, grains, unsteered)


def _opening(free: Profile) -> Opening:
    shape, size = free.free.shape, free.free.size
    times, room, left, edges, weights = map(np.empty, (shape[0] + 1, shape, shape, size, size))
    return Opening(times, room, left, edges, weights, work=np.zeros(1, np.int64))
