"""The optimum of an instance, or a bracket on it, with no policy in view."""

from collections.abc import Sequence
from dataclasses import dataclass

from bagtasks.model.instance import Instance
from bagtasks.model.numbers import Amount, Exact, short
from bagtasks.problem import Constraint, Objective, Problem
from bagtasks.results import Result, pick
from bagtasks.scheduling.run import Run
from bagtasks.support.text import aligned, printable
from certificates.answers.figures import shown
from certificates.bounds.attempts import best_of
from certificates.bounds.bracket.finding import QUICK_ORDER_WORK, THOROUGH_ORDER_WORK, find_bracket
from certificates.bounds.bracket.interval import Bracket
from certificates.bounds.bracket.warm_up import warming_up
from certificates.bounds.budget import Budget, SearchOptions
from certificates.bounds.floors import best_floor
from certificates.bounds.paths import lazy_paths
from certificates.document.certificate import Certificate


@dataclass(frozen=True)
class Optimum(Result):
    """Checked bounds on the least cost, their certificate, and the optimum itself if it was found."""

    certificate: Certificate
    optimum: Amount | None
    """Exact if the checked bounds meet, a float if it rests on the search over orders, else None."""
    notes: tuple[str, ...] = ()

    @property
    def lower_bound(self) -> Exact:
        return self.certificate.lower_bound

    @property
    def upper_bound(self) -> Exact | None:
        return self.certificate.upper_bound

    @property
    def flow_time(self) -> Bracket:
        """The bounds on the least weighted flow time."""
        return Bracket(self.lower_bound, self.upper_bound).less(self.certificate.instance.weighted_releases)

    def _json(self) -> dict[str, object]:
        return pick(self, "lower_bound", "upper_bound", "optimum", "flow_time", "notes")

    def __str__(self) -> str:
        instance, lower, upper = self.certificate.instance, self.lower_bound, self.upper_bound
        if self.optimum is None:
            answer = ["-", "the bounds do not meet, and no search over orders finished"]
        elif isinstance(self.optimum, float):
            answer = [short(self.optimum, digits=9), "inexact: a float solver ruled out the other orders"]
        else:
            answer = [short(self.optimum, digits=9), "exact: the checked bounds meet"]
        rows = [
            ["optimum", *answer],
            ["at least", short(lower, "down", 9), "checked exactly"],
            ["at most", shown(upper, "up", 9), "a schedule, checked exactly" if upper is not None else ""],
        ]
        if instance.has_releases:
            rows.append(["flow time at least", shown(self.flow_time.lower_bound, "down", 9), ""])
            rows.append(["flow time at most", shown(self.flow_time.upper_bound, "up", 9), ""])
        return "\n".join([str(instance), aligned(rows), *map(printable, self.notes)])


def optimum(
    instance: Instance,
    *,
    time_limit: float | None = None,
    gap: object = None,
    objective: Objective | None = None,
    constraint: Constraint | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Optimum:
    """Bracket the least Σ w·C with checked bounds, and find it by a search over orders if the jobs are few.

    Under a `constraint` there is no such search. The options are those of `verify`.

    >>> from bagtasks import Job
    >>> print(optimum(Instance([1], [Job([3]), Job([1], release=1)])).optimum)
    6
    """
    problem = Problem(instance, constraint=constraint, objective=objective)
    return bracketed(problem, SearchOptions(time_limit, gap, workers, scheduler), THOROUGH_ORDER_WORK)


def bracketed(
    problem: Problem, options: SearchOptions, order_work: int = QUICK_ORDER_WORK, runs: Sequence[Run] = ()
) -> Optimum:
    """The search starts from the best schedule of `runs`."""
    budget, paths = Budget(options.time_limit), lazy_paths(problem.instance)
    floor = best_floor(problem, paths)
    with warming_up(problem, options, budget):
        bracket = find_bracket(
            problem,
            options,
            budget,
            floor=floor.lower_bound,
            with_prices=True,
            order_work=order_work,
            runs=runs,
            find_paths=paths,
        )
    best = best_of([floor, bracket.prices or floor])
    assert best is not None and best.evidence is not None and best.lower_bound is not None
    certificate = Certificate(
        problem.instance,
        best.evidence,
        best.lower_bound,
        bracket.schedule,
        bracket.upper_bound,
        constraint=problem.constraint,
    )
    value = best.lower_bound if best.lower_bound == bracket.upper_bound else bracket.optimum
    return Optimum(certificate, value, bracket.notes + budget.notes())
