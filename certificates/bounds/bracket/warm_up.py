"""On a new installation, the search's kernels are compiled side by side, before they are needed."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

import numpy as np

from bagtasks.model.float_instance import MOST_PLAIN_GROUPS, FloatInstance, float_instance
from bagtasks.model.instance import Instance
from bagtasks.model.job import Job
from bagtasks.problem import Problem
from bagtasks.scheduling.packing.search import PackingSearch
from bagtasks.support.compilers import compile_ahead, compilers
from certificates.bounds.budget import Budget, SearchOptions
from certificates.bounds.prices.layers.subproblem import LayerSubproblem
from certificates.bounds.prices.machine_types.subproblem import TypeSubproblem
from certificates.bounds.prices.witnesses import build_witnesses


@contextmanager
def warming_up(
    problem: Problem, options: SearchOptions, budget: Budget, *, with_prices: bool
) -> Iterator[None]:
    instance = problem.instance
    with compilers(options.workers):
        if with_prices and not instance.resources and instance.group_count > MOST_PLAIN_GROUPS:
            with budget.interruptible():
                is_shared = compile_ahead(
                    partial(_pack, polish=not problem.is_rigid and not instance.has_stages)
                )
                compile_ahead(partial(_price, instance.is_related, prove=True))
                if is_shared:  # this process would only wait for the packing
                    _price(instance.is_related, prove=False)
        yield


def _tiny() -> tuple[FloatInstance, Instance]:
    instance = Instance([1], [Job([1]), Job([2])])
    return replace(float_instance(instance), is_large=True), instance


def _pack(*, polish: bool) -> None:
    search = PackingSearch(_tiny()[0])
    if polish:
        next(search.polish(0.1))


def _price(is_related: bool, *, prove: bool) -> None:
    subproblem = (LayerSubproblem if is_related else TypeSubproblem)(*_tiny())
    grid = subproblem.first_grid(subproblem.jobs.alone, 4)
    subproblem.solve(grid, 0.1, np.ones(2))
    if prove:
        build_witnesses(subproblem, grid, 0.1)
