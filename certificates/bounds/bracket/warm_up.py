"""On a new installation, the search's kernels are compiled side by side, before they are needed."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

import numpy as np

from bagtasks.model.float_instance import float_instance
from bagtasks.model.instance import Instance
from bagtasks.model.job import Job
from bagtasks.model.numbers import Exact
from bagtasks.model.search_size import is_small_preemptive, is_small_rigid
from bagtasks.problem import Constraint, Problem
from bagtasks.support.compilers import compile_ahead, compilers
from certificates.bounds.budget import Budget, SearchOptions


@contextmanager
def warming_up(
    problem: Problem, options: SearchOptions, budget: Budget, *, with_prices: bool = True
) -> Iterator[None]:
    """The other cores go on compiling until the block ends."""
    with compilers(options.workers):
        if (
            with_prices
            and budget.remaining() != 0
            and sum(1 for job in problem.instance.jobs if job.tasks) > 1
        ):
            with budget.interruptible():
                _share_out(problem)
        yield


def _share_out(problem: Problem) -> None:
    instance = problem.instance
    if not instance.resources and not is_small_preemptive(instance):
        finds_schedules = not problem.is_rigid and not instance.has_stages
        packs_ahead = compile_ahead(partial(_pack, instance.is_related, polish=finds_schedules))
        compile_ahead(partial(_price, instance.is_related, prove=True))
        if finds_schedules:
            compile_ahead(partial(_pack, instance.is_related, write=True))
        if packs_ahead:  # this process would only wait for the packing
            _price(instance.is_related, prove=False)
    if problem.is_rigid and not is_small_rigid(instance):
        if not instance.has_stages and compile_ahead(partial(_place, problem.constraint or "no-preemption")):
            _price_rigid()
        else:
            compile_ahead(_price_rigid)


_TINY = Instance([1], [Job([1]), Job([2])])
_tiny_floats = partial(float_instance, _TINY, is_small=lambda _: False)


def _pack(is_related: bool, *, polish: bool = False, write: bool = False) -> None:
    from bagtasks.scheduling.packing.search import PackingSearch

    search = PackingSearch(replace(_tiny_floats(), is_related=is_related))
    if polish:
        next(search.polish(0.1))
    if write:
        search.schedule()


def _price(is_related: bool, *, prove: bool) -> None:
    from certificates.bounds.prices.layers.subproblem import LayerSubproblem
    from certificates.bounds.prices.machine_types.subproblem import TypeSubproblem
    from certificates.bounds.prices.witnesses import build_witnesses

    subproblem = (LayerSubproblem if is_related else TypeSubproblem)(_tiny_floats(), _TINY)
    subproblem.solve(grid := subproblem.first_grid(subproblem.jobs.alone, 4), 0.1, np.ones(2))
    if prove:
        build_witnesses(subproblem, grid, 0.1)


def _place(constraint: Constraint) -> None:
    from bagtasks.scheduling.rigid.moves import ALONE
    from bagtasks.scheduling.rigid.placer import Placer

    placer = Placer(Problem(_TINY, constraint=constraint), [], [0, 1])
    placer.is_plain = False
    placer.anchor_at([])
    list(placer.move(ALONE, placer.units, math.inf, placer.new_plan(), placer.new_tables()))


def _price_rigid() -> None:
    from certificates.bounds.prices.rigid.subproblem import RigidSubproblem
    from certificates.bounds.prices.rigid.tasks import resources_of

    floats, peaks = _tiny_floats(), dict.fromkeys(resources_of(_TINY), Exact(1))
    problem = Problem(_TINY, constraint="no-preemption")
    subproblem = RigidSubproblem(problem, floats, peaks, floats.jobs.alone, Exact(1), [])
    subproblem.solve(grid := subproblem.first_grid(floats.jobs.alone, 4), 0.1, np.ones(2))
    subproblem.evidence(grid)
