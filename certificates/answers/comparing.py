"""Run every policy on every set of machines or capacities, and find one bracket for each set."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple, get_args

from bagtasks.errors import InputError, LimitError, NoAnswerError
from bagtasks.model.instance import Instance
from bagtasks.model.numbers import Exact
from bagtasks.problem import Constraint, Objective, Problem
from bagtasks.scheduling.policies import POLICIES, Policy, policy_record
from bagtasks.scheduling.rigid import has_logged_starts
from bagtasks.scheduling.run import Arithmetic, Run
from bagtasks.scheduling.service import service
from bagtasks.simulator.placed_run import run_of_schedule
from bagtasks.support.text import excerpt
from certificates.answers.advice import Advice, advice_on_log, advice_on_policy
from certificates.answers.comparison import Comparison, Entrant
from certificates.answers.curve import curve_of, has_curve
from certificates.answers.figures import Figures, shown
from certificates.answers.gains import are_alike, dominating_pairs, gains, narrowed
from certificates.answers.optimality import bracketed
from certificates.answers.policy_run import is_the_logs, run_policy
from certificates.answers.sizes import other_sizes
from certificates.answers.verification import Verification
from certificates.answers.waits import Baseline, By, members, waits
from certificates.bounds.bracket.interval import Bracket
from certificates.bounds.budget import SearchOptions

BEST = "best found"
_OBSERVED = "observed"
_TOLERANCE = Exact(3, 1000)
"""The gap that is narrow enough for a point of a curve."""


class _Search(NamedTuple):
    flow_time: Bracket
    best: Run | None = None
    notes: tuple[str, ...] = ()


def compare(
    instances: Instance | Mapping[str, Instance],
    policies: Iterable[str | Policy] | None = None,
    *,
    arithmetic: Arithmetic | None = None,
    speed: object = 1,
    constraint: Constraint | None = None,
    time_limit: float | None = None,
    gap: object = None,
    objective: Objective | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    time_unit: str | None = None,
) -> Comparison:
    """Run each policy on an instance, or on several named ones that have the same jobs on other hardware.

    By default the policies are the built-in ones that suit the instance. `arithmetic`, `speed` and
    `constraint` are those of `simulate`; the rest are those of `verify`, for each set's bracket. If the
    `time_unit` is "seconds", as it is for most clusters' logs, the text gives times in hours.

    One job with stages on resources gets a `curve`. If no other capacities are given, they run from a quarter
    of its own to unlimited.

    >>> from bagtasks import Job
    >>> one = Instance([1], [Job([2]), Job([1])])
    >>> comparison = compare({"one": one, "two": one.replace(machines=[1, 1])}, ["fcfs"])
    >>> print(comparison.entrants[0].flow_time.ratio, comparison.gains["two"].lower_bound)
    5/4 1/4
    """
    sets = {machines_name(instances): instances} if isinstance(instances, Instance) else dict(instances)
    policies = [policies] if isinstance(policies, str) else policies
    chosen = None if policies is None else list(dict.fromkeys(policies))
    if not sets or chosen == []:
        raise InputError("a comparison needs at least one policy and one set of machines")
    problems = {
        name: Problem(instance, constraint=constraint, objective=objective, speed=speed)
        for name, instance in sets.items()
    }
    options = SearchOptions(time_limit, gap, workers, scheduler)
    return compared(problems, chosen, arithmetic, options, time_unit=time_unit)


def compared(
    problems: Mapping[str, Problem],
    policies: Sequence[str | Policy] | None,
    arithmetic: Arithmetic | None,
    options: SearchOptions,
    *,
    also: str | Policy | None = None,
    known: Verification | None = None,
    time_unit: str | None = None,
) -> Comparison:
    """`compare`, without repeating the run or the search of a verification of the first set that is `known`.

    The policy `also` runs on every set, beside the given or the usual ones.
    """
    sets = {name: problem.instance for name, problem in problems.items()}
    _require_same_jobs(sets)
    first, notes = next(iter(problems)), list[str]()
    verified, is_curve = {first: known} if known else {}, has_curve(sets.values())
    time_unit = time_unit or ((cluster := sets[first].log) and cluster.time_unit)
    if is_curve and len(sets) == 1:
        others, notes = other_sizes(sets[first])
        sets |= {name: each for name, each in others.items() if name != first}
        problems = {name: problems[first].on(each) for name, each in sets.items()}
    if is_curve and options.gap is None and options.time_limit is None:
        options = replace(options, tolerance=_TOLERANCE)
    # All runs come before any search, so that a user's policy that fails is told at once.
    tried = {
        name: _runs(
            name,
            problem,
            _listed(problem, policies, also, is_curve, name == first),
            arithmetic,
            verified.get(name),
        )
        for name, problem in problems.items()
    }
    everyone = [each for own in tried.values() for each in own]
    if not any(each.run for each in everyone):
        raise InputError(str(everyone[0].obstacle))
    searches = {name: _search(problems[name], tried[name], options, verified.get(name)) for name in problems}
    pairs = dominating_pairs(sets)
    brackets = narrowed({name: found.flow_time for name, found in searches.items()}, pairs)

    log = next((each for each in tried[first] if each.policy == _OBSERVED and each.run), None)
    if log is None and _is_logged(problems[first]):
        log = _run(first, problems[first], _OBSERVED, None)
    runs = _feasible(tried[first])
    logged, curve = log.run if log is not None and log.obstacle is None else None, None
    advice, closest, real = list[Advice](), None, None
    if is_curve:
        replays = {
            name: [run for run in _feasible(own) if not is_the_logs(run)] for name, own in tried.items()
        }
        curve = curve_of(sets, brackets, replays, logged, time_unit)
    elif logged is not None:
        (advice, closest), real = advice_on_log(logged, runs), Baseline.of(logged)
    else:
        judged = known.run if known else next(iter(runs), None)
        advice = advice_on_policy(judged, runs) if judged and log is None else []
        closest = real = Baseline.of(judged) if judged else None

    def finished(each: Entrant, baseline: Baseline | None) -> Entrant:
        is_comparable = each.policy != _OBSERVED and are_alike(sets[each.machines], sets[first])
        return _with_figures(each, brackets[each.machines], baseline if is_comparable else None)

    entrants = tuple(finished(each, closest) for each in everyone)
    best = {}
    for name, problem in problems.items():
        # On resources, a schedule for less is one for more.
        sources = [name, *sorted(less for more, less in pairs if more == name and sets[name].resources)]
        found = [run for source in sources if (run := searches[source].best)]
        if run := min(found, key=lambda run: run.cost, default=None):
            best[name] = finished(
                Entrant(BEST, name, replace(run, problem=replace(problem, speed=Exact(1)))), real
            )
    if log is not None:
        log = entrants[everyone.index(log)] if log in everyone else finished(log, None)
    return Comparison(
        entrants,
        brackets,
        gains(sets, brackets, pairs),
        best,
        tuple(advice),
        log,
        (*notes, *(f"{name}: {note}" for name, found in searches.items() for note in found.notes)),
        time_unit,
        curve,
    )


def _listed(
    problem: Problem,
    policies: Sequence[str | Policy] | None,
    also: str | Policy | None,
    is_curve: bool,
    is_first: bool,
) -> list[str | Policy]:
    """A curve needs a replay at each size, and the log's own schedule only where it ran."""
    usual = [_OBSERVED] * _is_logged(problem) + ["fcfs"] if is_curve else usual_policies(problem)
    listed = list(dict.fromkeys([*(usual if policies is None else policies), *([also] if also else [])]))
    if not is_curve:
        return listed
    replays = [policy for policy in listed if policy != _OBSERVED] or ["fcfs"]
    return [_OBSERVED, *replays] if is_first and _OBSERVED in listed else replays


def usual_policies(problem: Problem) -> list[str]:
    """The built-in policies worth comparing, the log's own first. On a cluster, those that it could run."""
    instance, is_logged = problem.instance, _is_logged(problem)
    logs = [job.log for job in instance.jobs if job.tasks and job.log]
    backfills = [
        "backfill",
        *["backfill-shortest"] * any(log.requested_time for log in logs),
        *["backfill-fair-share"] * (len({log.user for log in logs}) > 1),
    ]
    if instance.has_stages:
        names = [*[_OBSERVED] * is_logged, policy_record(None, problem).name, "fcfs", "critical-path"]
        return list(dict.fromkeys(names))
    if instance.resources:
        return [*[_OBSERVED] * is_logged, "fcfs", *backfills]
    gangs_fit = all(job.task_count <= instance.as_seen_by(job).class_ends[-1] for job in instance.jobs)
    names = [
        *[_OBSERVED] * is_logged,
        policy_record(None, problem).name,
        "fcfs",
        *backfills * (gangs_fit and (is_logged or problem.constraint is not None)),
        "smallest-work-first",
    ]
    return list(dict.fromkeys(names))


def _is_logged(problem: Problem) -> bool:
    return problem.speed == 1 and has_logged_starts(problem.instance)


def _runs(
    name: str,
    problem: Problem,
    policies: Sequence[str | Policy],
    arithmetic: Arithmetic | None,
    known: Verification | None,
) -> list[Entrant]:
    entrants, own = [], Entrant(known.run.policy, name, known.run) if known else None
    for policy in policies:
        if own is not None and policy_record(policy, problem).name == own.policy:
            entrants.append(own)
            own = None
        else:
            entrants.append(_run(name, problem, policy, arithmetic))
    return entrants + ([] if own is None else [own])


def _run(name: str, problem: Problem, policy: str | Policy, arithmetic: Arithmetic | None) -> Entrant:
    """A policy that does not suit the set gets a reason. A fault in a user's own function is still raised."""
    record = policy_record(policy, problem)
    try:
        run, obstacle = run_policy(problem, policy, arithmetic)
    except (InputError, NoAnswerError) as error:
        if (
            not isinstance(error, LimitError)
            and record.name not in POLICIES
            and problem.features <= record.features
        ):
            raise
        return Entrant(record.name, name, None, obstacle=str(error))
    return Entrant(run.policy, name, run, obstacle=obstacle)


def _feasible(entrants: Iterable[Entrant]) -> list[Run]:
    return [each.run for each in entrants if each.run is not None and each.obstacle is None]


def _search(
    problem: Problem, entrants: Sequence[Entrant], options: SearchOptions, known: Verification | None
) -> _Search:
    """The bracket on one set. A policy's schedule, which the checker has accepted, may be the best found."""
    runs = _feasible(entrants)
    placed = [run for run in runs if run.schedule is not None and run.speed == 1]
    start = min(placed, key=lambda run: run.cost, default=None)
    if known is not None:
        bracket, schedule, notes = (
            Bracket(known.lower_bound, known.upper_bound),
            known.schedule,
            tuple[str, ...](),
        )
    else:
        # The search for stages never preempts, so a policy that does may beat it.
        rivals = runs if problem.instance.has_stages and problem.speed == 1 else placed
        try:
            found = bracketed(problem, options, runs=rivals)
        except InputError as error:
            if runs:
                raise
            return _Search(Bracket(None, None), notes=(f"no bounds, as {error}.",))
        bracket, schedule, notes = (
            Bracket(found.lower_bound, found.upper_bound),
            found.certificate.schedule,
            found.notes,
        )
    if start is not None and (bracket.upper_bound is None or start.cost < bracket.upper_bound):
        bracket, schedule = Bracket(bracket.lower_bound, Exact(start.cost)), start.schedule
    best = (
        None if schedule is None else run_of_schedule(replace(problem, speed=Exact(1)), BEST, tuple(schedule))
    )
    return _Search(bracket.less(problem.instance.weighted_releases), best, notes)


def _with_figures(each: Entrant, bracket: Bracket, baseline: Baseline | None) -> Entrant:
    """Beside the bounds on the least flow time of its set."""
    if (run := each.run) is None or each.obstacle is not None:
        return each
    return replace(
        each,
        flow_time=Figures(bracket.lower_bound, bracket.upper_bound, run.flow_time, run.speed),
        service=service(run),
        against=baseline and baseline.name,
        waits={
            by: {name: waits(run, jobs, baseline) for name, jobs in members(run.instance, by).items()}
            for by in get_args(By)
        },
    )


def machines_name(instance: Instance) -> str:
    """The machines as --machines would give them, or their number if that would be long."""
    if instance.resources:
        return "the cluster"
    listed: Sequence[str] = [f"{name}={shown(count)}" for name, count, _ in instance.machine_types] or [
        f"{shown(count)}x{shown(speed)}" for speed, count in instance.machines
    ]
    return ",".join(listed) if len(listed) <= 4 else f"{shown(instance.class_ends[-1])} machines"


def _require_same_jobs(sets: Mapping[str, Instance]) -> None:
    """Among the clusters, and among the lists of machines."""
    firsts: dict[bool, tuple[str, list[object]]] = {}
    for name, instance in sets.items():
        jobs: list[object] = [
            (job.tasks, job.weight, job.release, job.needs, job.stages) for job in instance.jobs
        ]
        first, expected = firsts.setdefault(bool(instance.resources), (name, jobs))
        if jobs != expected:
            raise InputError(
                f"the jobs on {excerpt(name)} are not those on {excerpt(first)}; if host names turn "
                "times into sizes, convert the log on its own machines first, and compare on that file"
            )
