"""One attempt at a lower bound of each kind: build the evidence, and hand it to the checker."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import Literal

from bagtasks.errors import NoAnswerError, NotApplicableError
from bagtasks.model.features import PREEMPTIVE_OR_NOT, STAGES, declare
from bagtasks.model.instance import Instance
from bagtasks.model.numbers import Amount, Exact
from bagtasks.problem import Problem
from certificates.bounds.budget import Budget
from certificates.bounds.duals.fitting import Fit
from certificates.bounds.ratio import ratio_of
from certificates.document.evidence import Evidence
from certificates.document.proving import Violation, certified_bound

_MOST_LP_NONZEROS, _QUICK_LP_NONZEROS = 30_000, 8_000
OUTDONE = "the instance is large, and has prices"
_LP = declare("lower bound", "lp", PREEMPTIVE_OR_NOT | {STAGES})


@dataclass(frozen=True)
class Attempt:
    """One certificate that was tried, and what became of it."""

    name: str
    status: Literal["valid", "violated", "not-applicable", "skipped"]
    reason: str | None = None
    lower_bound: Exact | None = None
    """On the least cost. It is checked, and None unless the status is valid."""
    objective: Exact | None = None
    """D, for a dual."""
    evidence: Evidence | None = field(default=None, repr=False)
    fit: Fit | None = field(default=None, repr=False)
    """For a recipe's dual: the way to its slack."""

    @property
    def theorem_ratio(self) -> Exact | None:
        """The ratio that a recipe claims."""
        return None if self.fit is None else self.fit.theorem_ratio

    @property
    def is_for_flow_time(self) -> bool:
        """Whether it is a dual whose objective, ratio and claim are for flow time."""
        return self.fit is not None and self.fit.criterion == "flow"

    def bound_and_ratio(self, cost: Amount) -> tuple[Exact | None, Amount | None]:
        """What it certifies of a run with this cost. A dual for flow time gives both for flow time."""
        if self.fit is not None and self.lower_bound is not None and self.is_for_flow_time:
            return self.fit.bound(self.lower_bound), self.fit.ratio(self.lower_bound)
        return self.lower_bound, ratio_of(cost, self.lower_bound)


def checked(name: str, instance: Instance, evidence: Evidence) -> Attempt:
    try:
        bound = certified_bound(instance, evidence)
    except Violation as violation:
        return Attempt(name, "violated", str(violation), evidence=evidence)
    return Attempt(name, "valid", None, bound, evidence=evidence)


def guarded(name: str, budget: Budget, attempt: Callable[[], Attempt]) -> Attempt:
    """An attempt that cannot be made, or is cut short, says why and lets the others go on."""
    with budget.interruptible():
        try:
            return attempt()
        except NotApplicableError as error:
            return Attempt(name, "not-applicable", str(error))
        except NoAnswerError as error:
            return Attempt(name, "skipped", str(error))
    return Attempt(name, "skipped", "stopped by Ctrl-C")


def lp_dual(problem: Problem, budget: Budget, *, asked_for: bool, is_outdone: bool = False) -> Attempt:
    """The grid LP's dual. It takes a job with stages as one bag, which is a relaxation."""
    from lp.models.grid_times import cuts_within, default_grid, grid_nonzeros

    _LP.require(problem)
    instance, grid = problem.instance.without_stages(), None
    if not asked_for:
        if is_outdone:
            return Attempt("lp", "skipped", f"{OUTDONE}; ask with --analysis lp")
        # The LP loses up to a factor 2 that prices do not, so unless it is asked for it gets a moment only.
        cuts = cuts_within(instance, _QUICK_LP_NONZEROS)
        if (nonzeros := grid_nonzeros(instance, cuts=cuts)) > _MOST_LP_NONZEROS:
            return Attempt("lp", "skipped", f"{nonzeros:,} non-zeros; ask with --analysis lp")
        grid = default_grid(instance, cuts)
    from certificates.bounds.grid_dual import grid_dual

    attempt = checked("lp", problem.instance, grid_dual(instance, grid, budget.remaining()))
    if attempt.lower_bound is None:
        return attempt
    return replace(attempt, objective=2 * (attempt.lower_bound - problem.instance.empty_job_cost))


def best_of(attempts: Iterable[Attempt]) -> Attempt | None:
    valid = [(attempt.lower_bound, attempt) for attempt in attempts if attempt.lower_bound is not None]
    return max(valid, key=lambda pair: pair[0])[1] if valid else None
