"""Schedules in exact numbers, for instances that are small or that floats cannot hold."""

import random
from collections.abc import Sequence
from contextlib import suppress

from bagtasks.errors import NoAnswerError
from bagtasks.model.instance import Instance
from bagtasks.model.numbers import ZERO, Exact
from bagtasks.schedule import Schedule, completion_times, schedule_cost
from bagtasks.scheduling.serial import serial_schedule, smith_order
from certificates.bounds.budget import Budget
from lp.models.phases import Event
from lp.orders.fixed_order import best_schedule, events_near, fixed_order_nonzeros, schedule_near
from lp.orders.search import search_orders

_MOST_GROUPS, _MOST_PIECES = 2000, 20_000
_MOST_ORDERED_JOBS = 12
_MOST_FIXED_ORDER_NONZEROS = 20_000
_NEAR_WORK, _SHAKE = 20_000, 0.1
"""In LPs times their non-zeros, and as a share of a flow time."""


class ExactSchedules:
    """Keeps the cheapest schedule that its methods have found."""

    def __init__(self, instance: Instance, budget: Budget) -> None:
        self._instance, self._budget = instance, budget
        self.best: Schedule | None = None
        self.cost: Exact | None = None
        self.optimum: float | None = None
        """Set if the search over orders finished."""

    @property
    def is_affordable(self) -> bool:
        groups = self._instance.group_count
        return groups <= _MOST_GROUPS and groups * len(self._instance.machines) <= _MOST_PIECES

    def nobody_waits(self) -> bool:
        """Whether each job ends as early as it could alone. Then the schedule is optimal."""
        if self.best is None:
            return False
        instance = self._instance
        ends = zip(instance.jobs, completion_times(instance, self.best), strict=True)
        return all(end == job.release + instance.alone(job) for job, end in ends)

    def try_serial(self) -> None:
        """One job after another: by least work per weight, and by release."""
        instance, order = self._instance, smith_order(self._instance)
        self._offer(serial_schedule(instance, order))
        if instance.has_releases and len(order) > 1:
            self._offer(serial_schedule(instance, sorted(order, key=lambda j: instance.jobs[j].release)))

    def try_all_orders(self, work: int) -> None:
        """Branch and bound, if the jobs are few. `work` is its budget, in LPs times their non-zeros."""
        job_count = sum(1 for job in self._instance.jobs if job.tasks)
        if job_count > _MOST_ORDERED_JOBS or not self.is_affordable or self._budget.is_spent():
            return
        node_limit = work // (500 + fixed_order_nonzeros(self._instance))
        if job_count > 1 and node_limit < job_count**2:
            return
        search = search_orders(self._instance, node_limit=node_limit, time_limit=self._budget.remaining())
        self._offer(search.schedule)
        self.optimum = search.optimum
        if search.status == "interrupted":
            raise KeyboardInterrupt

    def try_order(self, order: Sequence[int]) -> None:
        """The best schedule in which the jobs complete in this order, if its LP is small."""
        release_count = len({job.release for job in self._instance.jobs})
        if release_count * fixed_order_nonzeros(self._instance, order) <= _MOST_FIXED_ORDER_NONZEROS:
            with suppress(NoAnswerError):
                self._offer(best_schedule(self._instance, order, self._budget.remaining()))

    def try_near(self, ends: Sequence[Exact]) -> None:
        """Local search from these completion times: shake them, and solve the LP for that order of events."""
        instance, draw, tried = self._instance, random.Random(0), list[list[Event]]()
        most, least_cost = _NEAR_WORK // (500 + fixed_order_nonzeros(instance)), ZERO
        for shake in [0, *[_SHAKE] * (3 * most)]:
            if len(tried) >= most or self._budget.is_spent():
                return
            pairs = zip(instance.jobs, ends, strict=True)
            shaken = [end + (end - job.release) * Exact(draw.gauss(0, shake)) for job, end in pairs]
            if (events := events_near(instance, shaken)) not in tried:
                tried.append(events)
                with suppress(NoAnswerError):
                    self._offer(schedule := schedule_near(instance, shaken))
                    if (cost := schedule_cost(instance, schedule)) <= (least_cost or cost):
                        least_cost, ends = cost, completion_times(instance, schedule)

    def _offer(self, schedule: Schedule) -> None:
        cost = schedule_cost(self._instance, schedule)
        if self.cost is None or cost < self.cost:
            self.best, self.cost = schedule, cost
