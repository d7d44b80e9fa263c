"""Run a policy on an instance."""

from contextlib import nullcontext, suppress
from dataclasses import replace

from bagtasks.errors import InputError
from bagtasks.model.instance import Instance
from bagtasks.model.numbers import ZERO, Exact
from bagtasks.problem import Constraint, Problem
from bagtasks.scheduling.policies import Clairvoyant, Policy, PolicyRecord, policy_record
from bagtasks.scheduling.policies.priorities import priority_order
from bagtasks.scheduling.policies.proportional_fairness import ProportionalFairness
from bagtasks.scheduling.rigid import (
    UnfitLogError,
    backfill_schedule,
    critical_path_schedule,
    has_logged_starts,
    list_schedule,
    observed_schedule,
)
from bagtasks.scheduling.rigid.ranks import by_launch
from bagtasks.scheduling.run import NUMBER_TYPES, Arithmetic, Run
from bagtasks.simulator.arithmetic import WorkLimit, new_ceiling, require_floats
from bagtasks.simulator.event_loop import compile_loop_ahead, would_wait
from bagtasks.simulator.kernel_run import run_fast
from bagtasks.simulator.placed_run import run_of_schedule
from bagtasks.simulator.stepwise_run import run_stepwise
from bagtasks.support.collector import collector_paused
from bagtasks.support.text import require_word

_MANY_GROUPS = 10_000


def simulate(
    instance: Instance,
    policy: str | Policy | None = None,
    *,
    arithmetic: Arithmetic | None = None,
    speed: object = 1,
    constraint: Constraint | None = None,
) -> Run:
    """Run a policy. A string names a built-in one, and never causes an import.

    The default is water-filling on related machines, fair-share on types, and fcfs under a `constraint`
    ("no-preemption" or "gang"). On resources it is `observed` if a log's schedule fits them, and otherwise
    fcfs. The policy's machines are `speed` times as fast as the instance's.

    `arithmetic` is "exact" or "float". Left out, the run is exact unless that would take more than a few
    seconds or the policy answers with a float; `Run.arithmetic` says which it was. A run that places whole
    tasks (on resources, under a constraint, `critical-path`, `backfill` and `observed`) is always exact, and
    so is one of `proportional-fairness`.

    >>> from bagtasks import Job
    >>> instance = Instance([2, 1], [Job([4, 1]), Job([2])])
    >>> simulate(instance).cost, simulate(instance, "smallest-work-first", speed=2).cost
    (mpq(25,6), mpq(7,4))
    """
    return run_on(Problem(instance, constraint=constraint, speed=speed), policy, arithmetic)


def replay_cost(problem: Problem, policy: str, arithmetic: Arithmetic, operations: int) -> Exact:
    """A built-in policy's cost, or LimitError if finding it takes more than so many operations.

    Operations are counted, not timed. One on long fractions counts as many.
    """
    instance, ceiling = problem.instance, WorkLimit(operations)
    run = run_on(problem, policy, arithmetic, ceiling)
    if run.arithmetic == "float":
        return instance.weighted_releases + Exact(run.flow_time)  # a large release would swallow a float
    cost = ZERO
    for job, completion in zip(instance.jobs, run.completions, strict=True):
        cost += job.weight * Exact(completion)
        ceiling.charge(2, [cost])
    return cost


def run_on(
    problem: Problem,
    policy: str | Policy | None = None,
    arithmetic: Arithmetic | None = None,
    ceiling: WorkLimit | None = None,
) -> Run:
    """`simulate`, for a problem that is already built."""
    if arithmetic is not None:
        require_word("arithmetic", arithmetic, [*NUMBER_TYPES])
    if policy is None and problem.instance.resources and has_logged_starts(problem.instance):
        # The default would build the log's schedule once just to see that it fits.
        with suppress(UnfitLogError, InputError):
            return run_on(problem, "observed", arithmetic, ceiling)
    record, ceiling = policy_record(policy, problem), ceiling or new_ceiling()
    record.require(problem)
    if record.places_tasks(problem):
        with collector_paused() if problem.instance.group_count > _MANY_GROUPS else nullcontext():
            run = _run_placed(problem, record, ceiling)
    else:
        run = _run_rates(problem.fast_instance, record, arithmetic, ceiling)
    return replace(
        run,
        problem=problem,
        has_blocks=record.has_blocks and not problem.instance.has_stages,
        has_fair_rates=record.has_fair_rates,
        is_practical=record.is_practical_on(problem),
    )


def compile_run_ahead(problem: Problem, policy: str | Policy | None, arithmetic: Arithmetic | None) -> bool:
    """Whether the run would wait for a kernel, which another process will now compile."""
    if arithmetic not in (None, "float") or problem.is_rigid or problem.instance.has_stages:
        return False
    record = policy_record(policy, problem)
    record.require(problem)
    is_on_kernel = bool(record.priority or record.sharing) and not record.places_tasks(problem)
    return (
        is_on_kernel and would_wait(problem.instance, record) and compile_loop_ahead(problem.instance, record)
    )


def _run_rates(
    instance: Instance, record: PolicyRecord, arithmetic: Arithmetic | None, ceiling: WorkLimit | None
) -> Run:
    if record.is_paced:
        policy = ProportionalFairness(ceiling.charge if ceiling else lambda operations, numbers: None)
        run = run_stepwise(instance, Clairvoyant(policy), record.name, "exact", ceiling)
        return replace(run, eta=policy.eta)
    if arithmetic == "float":
        require_floats(instance, "use --exact")
    if record.decide is None or record.priority or record.sharing:
        return run_fast(instance, record, arithmetic, ceiling)
    return run_stepwise(instance, record.decide, record.name, arithmetic, ceiling)


def _run_placed(problem: Problem, record: PolicyRecord, ceiling: WorkLimit | None) -> Run:
    instance = problem.fast_instance
    if ceiling is not None:
        ceiling.charge_placing(instance)
    fast = Problem(instance, constraint=problem.constraint)
    if record.priority is None:
        schedule = observed_schedule(fast)
    else:
        order = priority_order(instance, record.priority, record.name)
        if record.backfill:
            schedule = backfill_schedule(fast, order, by_usage=record.backfill == "by-usage")
        elif record.by_critical_path:
            schedule = critical_path_schedule(fast, order)
        else:
            as_logged = record.follows_launches and instance.has_stages
            schedule = list_schedule(fast, order, groups=by_launch if as_logged else None)
    return run_of_schedule(problem, record.name, schedule)
