"""Trying the selected certificates for a run, and the search for a schedule."""

from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import TYPE_CHECKING

from bagtasks.model.instance import Instance
from bagtasks.problem import Problem
from bagtasks.schedule import Piece
from bagtasks.scheduling.run import Run
from certificates.answers.selection import BRACKET, Selection
from certificates.bounds.attempts import Attempt, guarded, lp_dual
from certificates.bounds.budget import Budget, SearchOptions
from certificates.bounds.duals.attempt import dual_attempt
from certificates.bounds.duals.fitting import recipe_name
from certificates.bounds.floors import best_floor
from certificates.bounds.paths import lazy_paths

if TYPE_CHECKING:
    from certificates.bounds.bracket.finding import Findings

_MOST_GROUPS_BY_JOBS, _MOST_GROUPS_BY_CLASSES = 15_000, 3_000


class Gathering:
    """The search for the bracket is made once, and may come before the run."""

    def __init__(
        self, problem: Problem, selection: Selection, options: SearchOptions, budget: Budget
    ) -> None:
        self._problem, self._selection, self.options, self._budget = problem, selection, options, budget
        self._paths = lazy_paths(problem.instance)
        self._found: Findings | None = None

    @cached_property
    def _floors(self) -> list[Attempt]:
        floor = partial(best_floor, self._problem, self._paths)
        return [guarded("floor", self._budget, floor)] if "floor" in self._selection.names else []

    def search(self, runs: Sequence[Run] = (), start: Sequence[Piece] | None = None) -> "Findings":
        from certificates.bounds.bracket.finding import find_bracket

        self._found = self._found or find_bracket(
            self._problem,
            self.options,
            self._budget,
            floor=self._floors[0].lower_bound if self._floors else None,
            with_prices="prices" in self._selection.names,
            runs=runs,
            start=start,
            find_paths=self._paths,
        )
        return self._found

    def attempts(self, run: Run, start: Sequence[Piece] | None) -> "tuple[list[Attempt], Findings | None]":
        """All that were selected, and what the search found if it was among them."""
        floors = self._floors  # first, while there is time
        # Past a small size the duals take long and lose to prices, so they wait to see whether there are any.
        are_last = not self._selection.asked_for and not _is_small(run.instance)
        duals = [] if are_last else self._duals_and_lp(run, is_outdone=False)
        if self._selection.names.isdisjoint(BRACKET):
            return duals, None
        found = self.search([run], start)
        prices = [] if found.prices is None else [found.prices]
        if are_last:
            duals = self._duals_and_lp(run, is_outdone=any(own.status == "valid" for own in prices))
        return duals + floors + prices, found

    def _duals_and_lp(self, run: Run, *, is_outdone: bool) -> list[Attempt]:
        (names, recipes, asked_for), budget = self._selection, self._budget
        dual = partial(dual_attempt, run, asked_for=asked_for, is_outdone=is_outdone)
        work: list[tuple[str, Callable[[], Attempt]]] = [
            (recipe_name(recipe), partial(dual, recipe, settings)) for recipe, settings in recipes
        ]
        if "lp" in names:
            lp = partial(lp_dual, run.problem, budget, asked_for=asked_for, is_outdone=is_outdone)
            work.append(("lp", lp))
        return [
            Attempt(name, "skipped", f"stopped by {budget.stopped_by}")
            if budget.is_spent()
            else guarded(name, budget, make)
            for name, make in work
        ]


def _is_small(instance: Instance) -> bool:
    groups = instance.group_count
    return (
        groups * len(instance.jobs) <= _MOST_GROUPS_BY_JOBS
        and groups * len(instance.machines) <= _MOST_GROUPS_BY_CLASSES
    )
