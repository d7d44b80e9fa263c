"""The search for a good order and good targets."""

from collections.abc import Iterator

import numpy as np

from bagtasks.float_instance import FloatInstance
from bagtasks.packing.packer import Floats, Order, Packer
from bagtasks.schedule import Schedule

_PIECES_PER_GROUP, _SPARE_PIECES = 12, 200_000


class PackingSearch:
    """It starts from least work per weight first, each job as early as it can be, and only ever improves.

    The searches are generators that yield after each packing, so that the caller can stop them.
    """

    def __init__(self, instance: FloatInstance) -> None:
        self._instance, self._packer, jobs = instance, Packer(instance), instance.jobs
        self._random = np.random.default_rng(0)
        self._smith = np.argsort(jobs.works[jobs.starts[1:] - 1] / jobs.weights, kind="stable")
        self._order, self._targets = self._smith, jobs.releases
        self.completions = self._packer.completions(self._order, self._targets)
        self.flow_time = instance.flow_time(self.completions)

    def follow(self, deadlines: Floats) -> Iterator[None]:
        """Try suggested deadlines. A job that hurries past its deadline takes fast machines from others."""
        jobs = self._instance.jobs
        stays = deadlines - jobs.releases
        for stretch in (0.92, 1.0, 0.8):
            for order in (self._smith, np.argsort(stays / jobs.weights), np.argsort(deadlines)):
                self._offer(order, jobs.releases + stretch * stays)
                yield

    def polish(self, moves: int) -> Iterator[None]:
        """Local search: move a job in the order, or move its target. Jobs that cost more move more often."""
        jobs, random = self._instance.jobs, self._random
        for _ in range(moves):
            order, targets = self._order, self._targets.copy()
            stays = np.maximum(self.completions - jobs.releases, jobs.alone)
            shares = (jobs.weights * stays)[order]
            place = random.choice(len(order), p=shares / shares.sum())
            job = order[place]
            if random.random() < 0.5:
                new_place = np.clip(place + random.choice([-1, 1]) * random.geometric(0.4), 0, len(order) - 1)
                order = np.insert(np.delete(order, place), new_place, job)
                targets[job] = jobs.releases[job] if new_place < place else targets[job]
            else:
                targets[job] = jobs.releases[job] + stays[job] * random.lognormal(0, 0.2)
            self._offer(order, targets)
            yield

    def schedule(self) -> Schedule | None:
        """The best packing, piece by piece. None if its size would not be linear in the instance's."""
        most_pieces = _PIECES_PER_GROUP * self._instance.exact.group_count + _SPARE_PIECES
        return self._packer.schedule(self._order, self._targets, most_pieces)

    def _offer(self, order: Order, targets: Floats) -> None:
        completions = self._packer.completions(order, targets)
        if (flow_time := self._instance.flow_time(completions)) < self.flow_time:
            self._order, self._targets, self.completions, self.flow_time = (
                order,
                targets,
                completions,
                flow_time,
            )
