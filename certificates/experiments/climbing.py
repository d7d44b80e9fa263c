"""Maximising a costly, jagged score with scipy, within a budget and repeatably."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from contextlib import suppress
from typing import Any, TypeVar

import numpy as np
from scipy import optimize

_Name = TypeVar("_Name", bound=Hashable)


class _BudgetSpent(Exception):
    pass


def climb(
    score: Callable[[dict[_Name, float]], float],
    start: Mapping[_Name, float],
    ties: Sequence[Callable[[_Name], Hashable]],
    *,
    evaluations: int,
    seed: int,
) -> dict[_Name, float]:
    """The best setting found of some knobs, each between 0 and 1, in at most `evaluations` calls of `score`.

    There is a stage for each tie, coarsest first. Knobs that a tie maps to one value move together, along
    ridges that no single knob can follow; a knob mapped to None stays put. Differential evolution explores
    under the first tie, and Powell's method then climbs under each in turn.
    """
    names = list(start)
    best, best_score = np.array([start[name] for name in names]), score(dict(start))
    spent = 1

    def stage(tie: Callable[[_Name], Hashable], optimiser: Callable[..., object], until: int) -> None:
        groups: dict[Hashable, int] = {None: 0}
        group_of = np.array([groups.setdefault(tie(name), len(groups)) for name in names])
        origin = best

        def loss(shifts: Any) -> float:
            nonlocal best, best_score, spent
            if spent >= until:
                raise _BudgetSpent
            spent += 1
            setting = np.clip(origin + np.append(0, shifts)[group_of], 0, 1)
            value = score(dict(zip(names, setting.tolist(), strict=True)))
            if value > best_score:
                best, best_score = setting, value
            return -value

        with suppress(_BudgetSpent):
            optimiser(loss, np.zeros(len(groups) - 1))

    def explore(loss: Callable[[Any], float], zero: Any) -> None:
        bounds = [(-0.5, 0.5)] * len(zero)
        optimize.differential_evolution(loss, bounds, x0=zero, popsize=2, polish=False, rng=abs(seed))

    def ascend(loss: Callable[[Any], float], zero: Any) -> None:
        options = {"xtol": 0.01, "ftol": 1e-4, "direc": 0.1 * np.eye(len(zero))}
        optimize.minimize(loss, zero, method="Powell", options=options)

    stage(ties[0], explore, evaluations // 8)
    for done, tie in enumerate(ties):
        stage(tie, ascend, spent + (evaluations - spent) // (len(ties) - done))
    return dict(zip(names, best.tolist(), strict=True))
