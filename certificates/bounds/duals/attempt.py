"""From a run and a recipe to an attempt: build the dual, have it checked, and judge its claim."""

from collections.abc import Mapping
from dataclasses import replace

from bagtasks.errors import NotApplicableError
from bagtasks.scheduling.run import Run
from certificates.bounds.attempts import OUTDONE, Attempt, checked
from certificates.bounds.duals.analysis import Analysis, Recipe
from certificates.bounds.duals.fitting import Fit, fit_recipe
from certificates.bounds.duals.steps import as_stairs
from certificates.document.evidence import Evidence

# Past either size, an analysis takes more than a few seconds, and runs only when it is asked for.
_MOST_GROUPS_BY_JOBS, _MOST_GROUPS_BY_CLASSES = 4_000_000, 60_000
_STAIRS = 32
"""A price certificate has no slopes, so a sloping price is cut into so many steps."""


def dual_attempt(
    run: Run,
    recipe: Recipe,
    settings: Mapping[str, object] | None = None,
    *,
    asked_for: bool = True,
    is_outdone: bool = False,
) -> Attempt:
    """The recipe's dual on this run, judged. Raises NotApplicableError if a premise is missing.

    An analysis that was not asked for is tried only on the policies of its theorem, where it is quick,
    and unless it `is_outdone` by prices.
    """
    if isinstance(recipe, Analysis) and not asked_for:
        recipe.require_premises(run)
        if not recipe.covers(run):
            raise NotApplicableError(f"is about {recipe.policies}")
        if cause := _why_not_by_default(run, recipe) or (OUTDONE if is_outdone else None):
            return Attempt(recipe.name, "skipped", f"{cause}; ask with --analysis {recipe.name}")
    return judged(fit_recipe(run, recipe, settings or {}))


def _why_not_by_default(run: Run, analysis: Analysis) -> str | None:
    if stronger := analysis.stronger(run):
        return f"Analysis {stronger} proves more"
    if run.arithmetic != "exact":
        return "the run is in floats" if analysis.witnesses else "needs an exact run"
    instance = run.instance
    is_large = (
        instance.group_count * len(instance.jobs) > _MOST_GROUPS_BY_JOBS
        or instance.group_count * len(instance.machines) > _MOST_GROUPS_BY_CLASSES
    )
    return "the instance is large" if is_large else None


def judged(fitted: Fit) -> Attempt:
    """Violated if the checker rejects the dual, or if it claims a ratio and does not certify it."""
    attempt = checked(fitted.name, fitted.run.instance, _evidence(fitted))
    attempt = replace(attempt, objective=None if fitted.prices_only else fitted.objective, fit=fitted)
    if attempt.lower_bound is not None and (miss := fitted.missed_claim(attempt.lower_bound)):
        return replace(attempt, status="violated", reason=miss, lower_bound=None)
    return attempt


def _evidence(fitted: Fit) -> Evidence:
    if not fitted.prices_only:
        return fitted.dual
    if fitted.witnesses is not None:
        return fitted.witnesses(fitted.run, fitted.variables)
    from certificates.bounds.prices.given import witnessed

    return witnessed(fitted.run.instance, tuple(as_stairs(steps, _STAIRS) for steps in fitted.dual.beta))
