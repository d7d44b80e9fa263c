"""Both ends of the bracket, searched for and then checked."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from operator import attrgetter

import numpy as np

from bagtasks.errors import LimitError, NoAnswerError
from bagtasks.model.features import MACHINES_OR_RESOURCES, STAGES, declare
from bagtasks.model.float_instance import FloatInstance
from bagtasks.model.instance import Instance
from bagtasks.model.numbers import Exact, to_float, total
from bagtasks.problem import Problem
from bagtasks.schedule import Piece
from bagtasks.scheduling.averaging import is_small_as_schedule, run_schedule
from bagtasks.scheduling.policies import policy_record
from bagtasks.scheduling.run import Run
from bagtasks.simulator import run_on
from bagtasks.support.progress import activity
from certificates.bounds.attempts import Attempt, guarded
from certificates.bounds.bracket.interval import Bracket
from certificates.bounds.bracket.part import Proof
from certificates.bounds.bracket.pool import WorkerPool
from certificates.bounds.bracket.rigid_search import RigidSearch
from certificates.bounds.bracket.search import BracketSearch
from certificates.bounds.budget import Budget, SearchOptions
from certificates.bounds.floors import floors_by_group
from certificates.bounds.paths import JobPaths, LazyPaths, lazy_paths, path_evidence
from certificates.bounds.prices.rigid.tasks import resources_of
from certificates.bounds.prices.witnesses import without_failures
from certificates.document.evidence import Evidence, Floor, Part, Parts, RigidPrices, WitnessedPrices
from certificates.document.proving import Violation, checked_cost, settled, settled_part

QUICK_ORDER_WORK, THOROUGH_ORDER_WORK = 150_000, 10_000_000
"""Budgets for the search over orders, in LPs times their non-zeros."""
_ALONE = Floor("alone")
_PRICES = declare("lower bound", "prices", MACHINES_OR_RESOURCES | {STAGES})
_SET_ASIDE = "Some prices were set aside, as the checker did not accept them: {}."
_ONE_JOB = "one job competes with no other, so the floor's path bound is used"
_Priced = tuple[Attempt, tuple[float, ...] | None]
"""Checked prices, and the savings that they suggest."""
_Paths = Mapping[int, JobPaths]
"""By index, for each job with tasks. It is empty unless the instance has stages."""


@dataclass(frozen=True)
class Findings:
    """The checked bracket on the least cost, and the evidence that the search found for it."""

    bracket: Bracket
    prices: Attempt | None
    schedule: Sequence[Piece] | None
    optimum: float | None
    """Set if the search over orders finished."""
    savings: tuple[float, ...] | None
    """For each class or resource, an estimate from the prices of what one more would save."""
    notes: tuple[str, ...]

    @property
    def upper_bound(self) -> Exact | None:
        return self.bracket.upper_bound


def find_bracket(
    problem: Problem,
    options: SearchOptions,
    budget: Budget,
    *,
    floor: Exact | None,
    with_prices: bool,
    order_work: int = QUICK_ORDER_WORK,
    runs: Sequence[Run] = (),
    start: Sequence[Piece] | None = None,
    find_paths: LazyPaths | None = None,
) -> Findings:
    """Search for prices and for a schedule that obeys the problem's constraint, and have both checked.

    `floor` is a lower bound that is already known. A schedule of `runs` is taken if none found beats it.
    For rigid tasks, `start` is one more feasible schedule to beat, such as one found on less capacity.
    """
    if with_prices:
        _PRICES.require(problem)
    instance, goal, notes = problem.instance, options.goal(problem), list[str]()
    pool, rigid_pool = (WorkerPool([], budget, options.workers, options.scheduler) for _ in range(2))
    search = rigid = None
    known, priced = floor or instance.weighted_releases, list[_Priced]()
    runs, find_paths = sorted(runs, key=attrgetter("cost")), find_paths or lazy_paths(instance)
    paths: _Paths = {}
    if with_prices and instance.has_stages:
        if sum(1 for job in instance.jobs if job.tasks) == 1 and floor is not None:
            with_prices, priced = False, [(Attempt("prices", "not-applicable", _ONE_JOB), None)]
            known += options.tolerance * (known - instance.weighted_releases)
        else:
            with budget.interruptible():
                paths = find_paths()
    if not instance.resources and (with_prices or not instance.has_stages):
        search = BracketSearch(problem, pool, known, goal)
        search.run(with_prices=with_prices, order_work=order_work)
        known = search.lower
    if problem.is_rigid or instance.has_stages:
        rigid = RigidSearch(problem, rigid_pool, known, goal, paths)
        starts = [*_schedule_of(runs[0])] if runs and problem.is_rigid else []
        starts += [] if start is None else [start]
        deadlines = pool.deadlines(instance) if any(part.has_prices for part in pool.parts) else None
        rigid.run(starts, deadlines, with_prices=with_prices and problem.is_rigid)

    # Under a constraint both kinds of prices hold. Only those that may be the better are checked.
    if with_prices and rigid is not None and (search is None or rigid.may_beat_floor):
        prove = partial(_rigid_prices, problem, rigid, paths, find_paths, notes)
        priced.append(_guarded(budget, rigid.obstacle, prove))
    if with_prices and search is not None and not any((own.lower_bound or 0) >= known for own, _ in priced):
        prove = partial(_preemptive_prices, problem, pool, paths, notes)
        priced.append(_guarded(budget, search.obstacle, prove))
    prices, savings = max(priced, key=lambda pair: pair[0].lower_bound or 0) if priced else (None, None)

    schedule = upper = None
    with budget.interruptible(), activity("checking the schedule"):
        found = rigid or search
        schedule, upper = _first_accepted(problem, found.schedules() if found else (), notes)
        for rival in _rival_runs(problem, runs):
            if upper is None or rival.cost < upper:
                own, cost = _first_accepted(problem, _schedule_of(rival), notes)
                if cost is not None and (upper is None or cost < upper):
                    schedule, upper = own, cost

    bounds = (floor, None if prices is None else prices.lower_bound)
    bracket = Bracket(max((bound for bound in bounds if bound is not None), default=None), upper)
    if schedule is None:
        notes.append("No schedule was checked, so there is no upper bound.")
    for each in (pool, rigid_pool):
        if each.lost:
            notes.append(
                f"The search on {len(each.lost)} of {len(each.parts)} parts ended when its worker died."
            )
    notes += goal.notes(bracket) if goal else ()
    optimum = None if schedule is None or search is None else search.exact.optimum
    return Findings(bracket, prices, schedule, optimum, savings, tuple(notes))


def _guarded(budget: Budget, obstacle: str | None, prove: Callable[[], _Priced]) -> _Priced:
    if obstacle:
        return Attempt("prices", "not-applicable", obstacle), None
    savings = None

    def attempt() -> Attempt:
        nonlocal savings
        with activity("checking the prices"):
            prices, savings = prove()
        return prices

    return guarded("prices", budget, attempt), savings


def _parts(pool: WorkerPool, proofs: dict[int, Proof]) -> list[Part]:
    return [
        Part(part.instance.indices, proofs[number].prices if number in proofs else _ALONE)
        for number, part in enumerate(pool.parts)
    ]


def _preemptive_prices(problem: Problem, pool: WorkerPool, paths: _Paths, notes: list[str]) -> _Priced:
    parts = _parts(pool, proofs := pool.proofs())
    if paths:
        checked = [_settled_or_floor(problem, part, paths, notes) for part in parts]
        return _added_up(problem.instance, checked), None
    floats = [part.instance for part in pool.parts]
    return _checked_prices(problem.instance, parts, floats, notes), _savings(pool, proofs)


def _rigid_prices(
    problem: Problem, search: RigidSearch, paths: _Paths, find_paths: LazyPaths, notes: list[str]
) -> _Priced:
    """Each group of resources takes its parts' prices, or its floor if that is higher."""
    instance, proofs = problem.instance, search.proofs()
    offered = _parts(search.pool, proofs)
    checked = [_settled_or_floor(problem, part, paths, notes) for part in offered]
    floors = floors_by_group(instance, find_paths) if search.group_count > 1 else []
    for floor, bound in floors:
        members = set(floor.jobs)
        if bound > total(own for part, own in checked if part.jobs[0] in members):
            checked = [*(pair for pair in checked if pair[0].jobs[0] not in members), (floor, bound)]
    rows = [own for _, own in offered if isinstance(own, RigidPrices)]
    savings = tuple(to_float(total(own.integral(name) for own in rows)) for name in resources_of(instance))
    # More capacity would also shorten the paths, which prices do not show.
    return _added_up(instance, checked), savings if checked and search.is_priced and not paths else None


def _added_up(instance: Instance, checked: list[tuple[Part, Exact]]) -> Attempt:
    """The parts hold all the jobs with tasks, unless there are no parts."""
    if not checked:
        evidence, bound = settled(instance, _ALONE)
        return Attempt("prices", "valid", lower_bound=bound, evidence=evidence)
    counted = {index for part, _ in checked for index in part.jobs}
    left = _cost_alone(instance, (index for index in range(len(instance.jobs)) if index not in counted))
    bound, parts = left + total(own for _, own in checked), [part for part, _ in checked]
    return Attempt("prices", "valid", lower_bound=bound, evidence=_joined(parts))


def _cost_alone(instance: Instance, indices: Iterable[int]) -> Exact:
    jobs = (instance.jobs[index] for index in indices)
    return total(job.weight * (job.release + instance.alone(job)) for job in jobs)


def _settled_or_floor(problem: Problem, part: Part, paths: _Paths, notes: list[str]) -> tuple[Part, Exact]:
    """The jobs take their path bounds, or their time alone, if that is more or the prices are refused."""
    instance, fallback = problem.instance, part._replace(evidence=_ALONE)
    if paths:
        least = total(instance.jobs[index].weight * paths[index].completion for index in part.jobs)
        fallback = part._replace(evidence=path_evidence(paths[index] for index in part.jobs))
    else:
        least = _cost_alone(instance, part.jobs)
    try:
        complete, bound = settled_part(instance, part, problem.constraint)
        if bound >= least:
            return complete, bound
    except Violation as violation:
        notes.append(_SET_ASIDE.format(violation))
    return settled_part(instance, fallback)


def _checked_prices(
    instance: Instance, parts: list[Part], floats: list[FloatInstance], notes: list[str]
) -> Attempt:
    """A job whose witnesses fail counts with its time alone, as do all in a part that the checker refuses."""
    try:
        evidence, bound = settled(instance, _joined(parts))
    except Violation as violation:
        notes.append(_SET_ASIDE.format(violation))
        kept = [part if _holds(instance, part) else part._replace(evidence=_ALONE) for part in parts]
        evidence, bound = settled(instance, _joined(kept))
    proved = [part.evidence for part in evidence.parts] if isinstance(evidence, Parts) else [evidence]
    mended = [
        part._replace(evidence=without_failures(jobs, own) if isinstance(own, WitnessedPrices) else own)
        for part, jobs, own in zip(parts, floats, proved, strict=False)
        if isinstance(own, WitnessedPrices | Floor)
    ]
    if any(part.evidence is not own for part, own in zip(mended, proved, strict=False)):
        evidence, bound = settled(instance, _joined(mended))
    return Attempt("prices", "valid", lower_bound=bound, evidence=evidence)


def _joined(parts: list[Part]) -> Evidence:
    if len(parts) > 1:
        return Parts(tuple(parts))
    return parts[0].evidence if parts else _ALONE


def _holds(instance: Instance, part: Part) -> bool:
    try:
        settled(instance, Parts((part,)))
    except Violation:
        return False
    return True


def _first_accepted(
    problem: Problem, schedules: Iterable[Sequence[Piece]], notes: list[str]
) -> tuple[Sequence[Piece], Exact] | tuple[None, None]:
    for schedule in schedules:
        try:
            return schedule, checked_cost(problem.instance, schedule, constraint=problem.constraint)
        except (Violation, LimitError) as error:
            notes.append(f"A schedule was set aside, as the checker did not accept it: {error}.")
    return None, None


def _rival_runs(problem: Problem, known: Sequence[Run]) -> list[Run]:
    """The search for stages never preempts, so the default policy, which does, may beat it."""
    runs, plain = list(known), replace(problem, speed=Exact(1))
    if problem.instance.has_stages and not problem.is_rigid and is_small_as_schedule(problem.instance):
        policy = policy_record(None, plain).name
        if not any(run.policy == policy and run.speed == 1 and run.arithmetic == "exact" for run in known):
            with suppress(NoAnswerError):
                runs.append(run_on(plain, policy))
    return runs


def _schedule_of(run: Run) -> Iterator[Sequence[Piece]]:
    """The run as a schedule on the original machines, if it has one or a small one can be made."""
    if run.speed != 1:
        return
    if run.schedule is not None:
        yield run.schedule
    elif run.arithmetic == "exact" and is_small_as_schedule(run.instance):
        yield run_schedule(run)


def _savings(pool: WorkerPool, proofs: dict[int, Proof]) -> tuple[float, ...] | None:
    if not proofs:
        return None
    savings = np.sum([proof.savings for proof in proofs.values() if proof.savings is not None], axis=0)
    if not np.isfinite(savings).all():
        return None
    return tuple(to_float(Exact(saving) * pool.parts[0].instance.cost_unit) for saving in savings.tolist())
