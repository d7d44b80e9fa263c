"""The search for a good order and good targets."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from bagtasks.model.float_instance import FloatInstance, Floats, Integers
from bagtasks.scheduling.one_machine import pooled_lengths, srpt_completions
from bagtasks.scheduling.packing.kernel import BOOST, FLOW_TIME, Packing
from bagtasks.scheduling.packing.packer import Packer, Plan
from bagtasks.scheduling.packing.placing import Steering
from bagtasks.scheduling.packing.polishing import busy_periods, improve
from bagtasks.scheduling.piece_table import PieceTable

_PIECES_PER_GROUP, _PIECES_ALWAYS_ALLOWED = 10, 4_000_000
_TRIES = (
    ("narrow", 1.0, 1.015),
    ("wspt", 0.92, 1.015),
    ("flow time", 0.92, 1.015),
    ("deadline", 0.92, 1.015),
    (None, 1.0, 1.002),
    (None, 0.8, 1.05),
)
"""For `follow`: an order, or None for the best so far; a share of the suggested flow time; a boost."""
_FOLLOW_WORK = 5 * 10**8
_POLISH_WORK_PER_GROUP, _MOST_POLISH_WORK = 30_000, 6 * 10**8
_PLAIN_POLISH_WORK = 40_000


class PackingSearch:
    """The best packing so far. It starts from `plan`, or from the orders of WSPT and SRPT.

    The searches are generators that yield often, so that the caller can stop them. They never make it worse.
    """

    moves = 100
    """How many times `polish` yields."""

    def __init__(
        self, instance: FloatInstance, plan: Plan | None = None, most_sharers: float = math.inf
    ) -> None:
        """The jobs of a long trace share one budget, or have one for every `most_sharers` of them."""
        self._instance, self._packer, jobs = instance, Packer(instance), instance.jobs
        capacities = instance.speed_rows @ instance.class_counts
        self._wspt_keys = jobs.works[jobs.starts[1:] - 1] / capacities / jobs.weights
        self._wspt = np.argsort(self._wspt_keys, kind="stable")
        self._share = len(instance.indices) / min(instance.whole_job_count, most_sharers)
        first = plan or self._plan(self._wspt)
        self._best, self._steering = self._packer.pack(first), first.steering
        if plan is None and jobs.releases.any():
            self._offer(self._plan(np.argsort(srpt_completions(instance), kind="stable")))

    @property
    def plan(self) -> Plan:
        return self._packer.plan(self._best, self._steering)

    @property
    def completions(self) -> Floats:
        return self._best.ends / self._packer.ticks

    @property
    def flow_time(self) -> float:
        return float(self._costs(self._best).sum()) / self._packer.ticks

    def follow(self, deadlines: Floats, steering: Steering | None = None) -> Iterator[None]:
        """Try the deadlines that prices suggest, and on machine types the machines that they suggest.

        A job that hurries past its deadline takes fast machines from others.
        """
        jobs = self._instance.jobs
        flow_times = np.maximum(deadlines - jobs.releases, jobs.alone)
        # Where only the fast machines are scarce, they save most for the jobs with the fewest tasks.
        narrow = self._wspt_keys * jobs.ranks[jobs.starts[1:] - 1] / jobs.weights
        keys = {
            "narrow": narrow,
            "wspt": self._wspt_keys,
            "flow time": flow_times / jobs.weights,
            "deadline": deadlines + pooled_lengths(self._instance),
        }
        costs, stop = dict.fromkeys(keys, math.inf), self._packer.work + self._share * _FOLLOW_WORK
        for name, share, boost in _TRIES:
            name = name or min(costs, key=costs.__getitem__)
            plan = self._plan(np.argsort(keys[name], kind="stable"))._replace(steering=steering)
            plan.targets[:, FLOW_TIME], plan.targets[:, BOOST] = share * flow_times, boost
            costs[name] = min(costs[name], self._offer(plan))
            yield
            if self._packer.work > stop:
                return

    def polish(self, effort: float = 1.0) -> Iterator[None]:
        """Local search, busy period by busy period, for `effort` times the default work."""
        instance, packer = self._instance, self._packer
        most = _MOST_POLISH_WORK / (1 if self._steering is None else 3)  # steered steps are slower
        work = min(_POLISH_WORK_PER_GROUP * instance.group_count, most * self._share)
        work = effort * (work if instance.is_large else _PLAIN_POLISH_WORK)
        start, done = packer.work, 0
        for _ in improve(packer, self._best, self._steering, work):
            while done < min(self.moves, self.moves * (packer.work - start) / work):
                done += 1
                yield
        yield from [None] * (self.moves - done)

    def join(self, parts: Sequence[tuple[Integers, Plan]]) -> None:
        """Pack the plans of parts, each given after its jobs' positions, and keep what is better.

        Across parts, a job ranks as the one that has its place in the WSPT order.
        """
        keys, places = self._wspt_keys.copy(), np.zeros(len(self._wspt))
        targets = self._plan(self._wspt).targets
        for jobs, plan in parts:
            keys[jobs[plan.order]] = np.sort(self._wspt_keys[jobs])
            places[jobs[plan.order]] = np.arange(len(jobs))
            targets[jobs] = plan.targets
        self._offer(Plan(np.lexsort((places, keys)), targets, _joined_steering(self._instance, parts)))

    def schedule(self) -> PieceTable | None:
        """The best packing, piece by piece, if its size is linear in the instance's.

        Failing that, jobs are packed in order of release: then none is interrupted by a later one.
        """
        most_pieces = max(_PIECES_PER_GROUP * self._instance.group_count, _PIECES_ALWAYS_ALLOWED)
        by_release = self._wspt[np.argsort(self._packer.releases[self._wspt], kind="stable")]
        best = self._packer.schedule(self.plan, most_pieces)
        return best or self._packer.schedule(self._plan(by_release), most_pieces)

    def _plan(self, order: Integers) -> Plan:
        """Each job as early as it can."""
        targets = np.ones((len(order), 3))
        targets[:, FLOW_TIME] = 0
        return Plan(order, targets)

    def _costs(self, packing: Packing) -> Floats:
        flow_times: Floats = packing.ends - self._packer.releases
        return self._instance.jobs.weights * flow_times

    def _offer(self, plan: Plan) -> float:
        """Adopt the plan in each busy period in which it is better, and return its cost."""
        old, new = self._best, self._packer.pack(plan)
        periods = busy_periods(self._packer.releases, np.maximum(old.deadlines, new.deadlines))
        if plan.steering is not self._steering:  # one steering serves all periods
            periods = np.zeros_like(periods)
        wins = (np.bincount(periods, self._costs(new) - self._costs(old)) < 0)[periods]
        if wins.any():
            # A period's jobs keep the places that they have between them.
            order = old.order.copy()
            places, others = (np.argsort(periods[each.order], kind="stable") for each in (old, new))
            order[places] = np.where(wins[order[places]], new.order[others], order[places])
            self._steering = plan.steering
            self._best = Packing(
                order,
                np.where(wins[:, None], new.targets, old.targets),
                np.where(wins, new.ends, old.ends),
                np.where(wins, new.deadlines, old.deadlines),
            )
        return float(self._costs(new).sum())


def _joined_steering(instance: FloatInstance, parts: Sequence[tuple[Integers, Plan]]) -> Steering | None:
    """At each time the highest prices of any part. A job whose part has no steering ignores them."""
    jobs = instance.jobs
    steered = [
        (part, plan.steering, jobs.releases[part].min()) for part, plan in parts if plan.steering is not None
    ]
    if not steered:
        return None
    times = np.unique(np.concatenate([[0.0], *(steering.times + start for _, steering, start in steered)]))
    prices, values = np.zeros((len(times) - 1, len(instance.class_ends))), np.full(len(jobs.sizes), 1e100)
    for part, steering, start in steered:
        edges = np.searchsorted(times, steering.times + start)
        spanned = prices[edges[0] : edges[-1]]
        np.maximum(spanned, np.repeat(steering.prices, np.diff(edges), axis=0), out=spanned)
        values[jobs.entries(part)] = steering.values
    return Steering(times, prices, values)
