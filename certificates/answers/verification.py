"""The main job: simulate a policy, gather certificates, have them checked, and keep the best."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import zip_longest
from typing import TYPE_CHECKING, get_args

from bagtasks.errors import InputError
from bagtasks.instances.reduction import Rule, reduce_machines
from bagtasks.model.instance import Instance
from bagtasks.model.numbers import Amount, Exact, float_down, float_up
from bagtasks.model.quantities import positive
from bagtasks.model.resources import Resources
from bagtasks.problem import Constraint, Objective, Problem
from bagtasks.results import Result, Verdict, json_value, pick
from bagtasks.schedule import Piece
from bagtasks.scheduling.averaging import is_small_as_schedule
from bagtasks.scheduling.policies import Policy, policy_record
from bagtasks.scheduling.run import Arithmetic, Run
from bagtasks.simulator import compile_run_ahead
from bagtasks.support.text import require_word
from certificates.answers import verification_text
from certificates.answers.figures import Convert, Figures
from certificates.answers.gathering import Gathering
from certificates.answers.makespan import Makespan
from certificates.answers.policy_run import is_the_logs, run_policy, why_log_is_foreign
from certificates.answers.reduction_loss import ReductionLoss
from certificates.answers.selection import BRACKET, Selection, select
from certificates.answers.waiting import Waiting, waiting_of
from certificates.bounds.attempts import Attempt, best_of
from certificates.bounds.bracket.interval import Bracket
from certificates.bounds.bracket.warm_up import warming_up
from certificates.bounds.budget import Budget, SearchOptions
from certificates.bounds.duals.analysis import Recipe
from certificates.document.certificate import Certificate

if TYPE_CHECKING:
    import pandas

_LOG_DISAGREES = (
    "Warning: the log and the machines disagree. The schedule in the log costs less than any schedule can "
    "on these machines, so they are too few or too slow, or its times and sizes are in different units."
)


@dataclass(frozen=True)
class Verification(Result):
    """Bounds are exact and checked. The cost, and so each ratio, is exact if `arithmetic` says so."""

    run: Run
    certificates: tuple[Attempt, ...]
    schedule: Sequence[Piece] | None = field(default=None, repr=False)
    upper_bound: Exact | None = None
    notes: tuple[str, ...] = ()
    reduction: ReductionLoss | None = None
    observed_cost: Exact | None = None
    """Of the schedule that a trace says really ran. Nothing has checked it."""
    savings: tuple[float, ...] | None = None
    """For each class or resource, an estimate from the prices of what one more would take off the optimum."""
    obstacle: str | None = None
    """Why the policy's own schedule cannot be judged, if it cannot."""
    was_selected: bool = False
    """Whether the caller chose the certificates. Its text then lists them."""
    log_obstacle: str | None = None
    """Where another policy is judged: why the log's own schedule could not be, if it could not."""
    on_full_capacity: "Verification | None" = field(default=None, repr=False)
    """For a cluster's log: the same run, beside the optimum on the full capacity."""
    time_unit: str | None = None

    @property
    def verdict(self) -> Verdict:
        """Rejected if any certificate is violated; else certified if one is valid and gives a ratio."""
        if any(attempt.status == "violated" for attempt in self.certificates):
            return Verdict.REJECTED
        ratios = (attempt.bound_and_ratio(self.cost)[1] for attempt in self.certificates)
        return Verdict.CERTIFIED if any(ratio is not None for ratio in ratios) else Verdict.INCONCLUSIVE

    @property
    def reason(self) -> str | None:
        """Why the verdict is inconclusive, if it is."""
        if self.verdict != "inconclusive":
            return None
        if self.lower_bound is not None:
            return "no certificate gives a ratio, since a bound that is not above 0 proves nothing"
        return self.obstacle or "no certificate could be made"

    @property
    def arithmetic(self) -> Arithmetic:
        """Whether the cost is exact or a float."""
        return self.run.arithmetic

    @cached_property
    def certificate(self) -> Certificate | None:
        """The best valid evidence, with the schedule, ready to be written."""
        best, run = best_of(self.certificates), self.run
        if best is None or best.evidence is None or best.lower_bound is None:
            return None
        return Certificate(
            run.instance,
            best.evidence,
            best.lower_bound,
            self.schedule,
            self.upper_bound,
            run.policy,
            run.cost,
            run.speed,
            run.constraint,
            run.schedule,
            None if self.on_full_capacity is None else self.on_full_capacity.certificate,
        )

    @property
    def cost(self) -> Amount:
        """The policy's Σ w·C."""
        return self.run.cost

    @property
    def lower_bound(self) -> Exact | None:
        """The best checked bound on the least cost."""
        return None if self.certificate is None else self.certificate.lower_bound

    @property
    def ratio(self) -> Amount | None:
        """The cost is at most this many times the optimum."""
        return self.completion_time.ratio

    @property
    def ratio_at_least(self) -> Amount | None:
        """The cost is at least this many times the optimum."""
        return self.completion_time.ratio_at_least

    @property
    def completion_time(self) -> Figures:
        """The cost Σ w·C, the bracket on its optimum, and the ratios."""
        return Figures(self.lower_bound, self.upper_bound, self.cost, self.run.speed)

    @property
    def flow_time(self) -> Figures:
        """The same for Σ w·(C − r)."""
        return self.completion_time.less_releases(self.run.flow_time, self.run.instance.weighted_releases)

    @property
    def full_capacity(self) -> Figures | None:
        """For a cluster's log, `flow_time` is for the capacity that it shows, and this for the full one."""
        return None if self.on_full_capacity is None else self.on_full_capacity.flow_time

    @cached_property
    def makespan(self) -> Makespan | None:
        """For one job with stages: its makespan beside the least one, and its critical path."""
        if self.verdict != "certified":
            return None
        return Makespan.of(self.run.instance, self.flow_time, self.full_capacity)

    @cached_property
    def waiting(self) -> Waiting | None:
        """Where the waiting went, if the run is a cluster's own log. The certificate backs it."""
        certificate, full = self.certificate, self.full_capacity
        if (
            certificate is None
            or certificate.full_capacity is None
            or full is None
            or not is_the_logs(self.run)
        ):
            return None
        return waiting_of(certificate, Exact(self.run.flow_time), self.flow_time, full)

    @cached_property
    def observed(self) -> tuple[Figures, Figures] | None:
        """`completion_time` and `flow_time` with the unchecked `observed_cost` in place of the policy's.

        None if there is none, or if the policy is the log's own. There are no ratios if the log cannot have
        run on this hardware, or waited although machines were free.
        """
        if self.observed_cost is None or is_the_logs(self.run):
            return None
        releases = self.run.instance.weighted_releases
        is_foreign = self.log_disagrees or self.log_obstacle is not None
        bounds = (None, None) if is_foreign else (self.lower_bound, self.upper_bound)
        figures = Figures(*bounds, self.observed_cost)
        return figures, figures.less_releases(self.observed_cost - releases, releases)

    @property
    def log_disagrees(self) -> bool:
        """Whether the observed cost is below the lower bound, so that it cannot be one on these machines."""
        cost, bound = self.observed_cost, self.lower_bound
        return cost is not None and bound is not None and bool(cost < bound)

    def meets(self, max_ratio: object, objective: Objective | None = None) -> bool:
        """Whether a ratio of at most `max_ratio` is certified. One from a float cost never is.

        The objective is by default the problem's. For a cluster's log it must hold on the full capacity too.
        """
        objective = objective or self.run.problem.objective
        require_word("objective", objective, get_args(Objective))
        if self.on_full_capacity is not None and not self.on_full_capacity.meets(max_ratio, objective):
            return False
        ratio = (self.flow_time if objective == "flow" else self.completion_time).ratio
        is_certain = self.verdict == "certified" and self.arithmetic == "exact"
        return is_certain and ratio is not None and bool(ratio <= positive("the ratio", max_ratio))

    def _entries(self, down: Convert, up: Convert) -> list[dict[str, object]]:
        """Each certificate, with its bounds converted by `down` and its ratios by `up`."""
        entries: list[dict[str, object]] = []
        for attempt in self.certificates:
            bound, ratio = attempt.bound_and_ratio(self.cost)
            figures = {
                "objective": (down, attempt.objective),
                "lower_bound": (down, bound),
                "ratio": (up, ratio),
                "theorem_ratio": (up, attempt.theorem_ratio),
            }
            entries.append(
                {"name": attempt.name, "status": attempt.status, "reason": attempt.reason}
                | {name: None if x is None else convert(x) for name, (convert, x) in figures.items()}
            )
        return entries

    def table(self) -> "pandas.DataFrame":
        """A row for each certificate, in floats rounded the safe way; `certificates` has exact figures."""
        import pandas

        return pandas.DataFrame(self._entries(float_down, float_up))

    def _json(self) -> dict[str, object]:
        instance, observed = self.run.instance, self.observed
        kinds: Iterable[dict[str, object]] = [{"resource": name} for name in instance.resources] or [
            {"type": name, "speed": None if name else speed}
            for name, (speed, _) in zip_longest(instance.type_names, instance.machines)
        ]
        return {
            **pick(self, "verdict", "reason"),
            **pick(self.run, "policy", "speed", "constraint", "arithmetic", "eta"),
            **self.completion_time.to_json(),
            **pick(self, "flow_time", "makespan", "full_capacity", "waiting"),
            "certificates": self._entries(json_value, json_value),
            "block_shares": self.run.kind_shares,
            "observed_cost": self.observed_cost,
            "observed": observed and {**observed[0].to_json(), "flow_time": observed[1]},
            "one_more_machine": self.savings
            and [
                kind | {"estimated_saving": saving} for kind, saving in zip(kinds, self.savings, strict=True)
            ],
            **pick(self, "reduction", "notes"),
        }

    def headline(self) -> list[str]:
        """The verdict and the answer, as sentences."""
        return verification_text.headline(self)

    def bracket_rows(self) -> list[list[str]]:
        """A heading, then the cost and the bounds, as text rounded the safe way."""
        return verification_text.bracket_rows(self)

    def certificate_rows(self) -> list[list[str]]:
        """Likewise for the certificates. Why one is violated is in the headline."""
        return verification_text.certificate_rows(self)

    def remarks(self) -> list[str]:
        """What else there is to say: of the log, of more machines, and the notes."""
        return verification_text.remarks(self, verbose=True)

    def __str__(self) -> str:
        return verification_text.text(self, verbose=False)

    def details(self) -> str:
        """Its text, with every certificate that was tried, the kinds of blocks and the estimates."""
        return verification_text.text(self, verbose=True)


def verify(
    instance: Instance,
    *,
    policy: str | Policy | None = None,
    analyses: str | Iterable[str] | None = None,
    duals: Iterable[Recipe | str] = (),
    settings: Mapping[str, object] | None = None,
    arithmetic: Arithmetic | None = None,
    time_limit: float | None = None,
    gap: object = None,
    objective: Objective | None = None,
    reduce: Rule | None = None,
    observed_cost: Exact | None = None,
    with_bracket: bool = False,
    speed: object = 1,
    constraint: Constraint | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    time_unit: str | None = None,
) -> Verification:
    """Bound how far a policy's schedule is from optimal, on this instance.

    `policy`, `arithmetic`, `speed` and `constraint` are those of `simulate`. `analyses` picks from I, II,
    III, IV, V, lp, floor and prices; by default all that apply and fit are tried, or none if `duals`, your
    own recipes, are given. `settings` change the recipes' constants. With floor or prices, which
    `with_bracket` adds, a schedule is sought too, for the upper bound; it obeys the `constraint`.

    The search stops after `time_limit` seconds, at Ctrl-C, or once upper/lower − 1 is at most `gap` for the
    `objective`. The parts of a long trace run on `workers` processes (all cores by default), or on the Dask
    cluster at `scheduler`. With `reduce`, everything is about the reduced machines of Proposition 2.2.
    An `observed_cost` is shown beside the bracket, unchecked.

    A log that was read as a cluster is judged as it ran, by flow time, on both of its capacities. If the
    `time_unit` is "seconds", as it is for most clusters' logs, the text names its units of time.

    >>> from bagtasks import Job
    >>> result = verify(Instance([1], [Job([1]), Job([1])]))
    >>> print(result.verdict, result.cost, result.lower_bound, result.upper_bound, result.ratio)
    certified 4 3 3 4/3
    """
    problem = Problem(instance, constraint=constraint, objective=objective, speed=speed)
    options = SearchOptions(time_limit, gap, workers, scheduler)
    selection = select(analyses, duals, settings or {}, with_bracket)
    has_two_capacities = instance.log is not None and instance.log.full != instance.resources
    budget = Budget(time_limit and time_limit / (1 + has_two_capacities))
    if reduce and policy_record(policy, problem).is_recorded:
        raise InputError("the schedule in a log ran on its own machines, so it cannot go with --reduce")
    reduction = None if reduce is None else reduce_machines(instance, reduce)
    judged = problem if reduction is None else problem.on(reduction.instance)
    with warming_up(judged, options, budget, with_prices="prices" in selection.names):
        gathering = Gathering(judged, selection, options, budget)
        may_wait = not (budget.is_timed or selection.asked_for or is_small_as_schedule(judged.instance))
        if may_wait and compile_run_ahead(judged, policy, arithmetic):
            # The search has no use for such a run, and so need not wait for its kernel.
            gathering.search()
        run, obstacle = run_policy(
            judged, policy, arithmetic or ("exact" if selection.needs_exact_run else None)
        )
        if obstacle is not None:
            return Verification(run, (), obstacle=obstacle)
        result = _bounded(run, gathering)
    if instance.log is not None:
        full = result
        if has_two_capacities:
            budget.renew()
            full = _on_full_capacity(result, instance.log.full, selection, options, budget)
        result = replace(result, on_full_capacity=full, notes=tuple(dict.fromkeys(result.notes + full.notes)))
    notes = result.notes + budget.notes()
    time_unit = time_unit or (instance.log and instance.log.time_unit)
    result = replace(result, notes=notes, was_selected=selection.asked_for, time_unit=time_unit)
    if reduction is not None:
        original = run_policy(problem, policy, arithmetic).run
        bracket = Gathering(problem, select(BRACKET, (), {}, True), replace(options, gap=None), budget)
        whole = _bounded(original, bracket)
        loss = ReductionLoss(reduction, whole.completion_time, result.completion_time)
        return replace(result, reduction=loss)
    foreign = None if is_the_logs(run) else why_log_is_foreign(instance)
    result = replace(result, observed_cost=observed_cost, log_obstacle=foreign)
    if foreign and instance.resources:
        return replace(result, notes=(*notes, f"What really ran is not judged, as {foreign}."))
    return replace(result, notes=(*notes, _LOG_DISAGREES)) if result.log_disagrees else result


def _on_full_capacity(
    shown: Verification, full: Resources, selection: Selection, options: SearchOptions, budget: Budget
) -> Verification:
    """The schedule that was found for the shown capacity fits the full one too."""
    problem = shown.run.problem.on(shown.run.instance.replace(resources=full))
    gathering = Gathering(problem, selection, options, budget)
    found = _bounded(replace(shown.run, problem=problem), gathering, shown.schedule)
    if shown.upper_bound is not None and (found.upper_bound is None or shown.upper_bound < found.upper_bound):
        found = replace(found, schedule=shown.schedule, upper_bound=shown.upper_bound)
    return replace(found, notes=tuple(f"On the full capacity: {note}" for note in found.notes))


def _bounded(run: Run, gathering: Gathering, start: Sequence[Piece] | None = None) -> Verification:
    attempts, found = gathering.attempts(run, start)
    if found is None:
        goal = gathering.options.goal(run.problem)
        return Verification(run, tuple(attempts), notes=goal.notes(Bracket(None, None)) if goal else ())
    return Verification(
        run, tuple(attempts), found.schedule, found.upper_bound, found.notes, savings=found.savings
    )
