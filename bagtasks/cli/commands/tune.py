from typing import Any

import click

from bagtasks.cli.dual_options import dual_option, settings_option
from bagtasks.cli.inputs import Source, takes_instance
from bagtasks.cli.output import DOES_NOT_HOLD, HOLDS, json_option, show
from bagtasks.cli.policy_options import policy_option
from bagtasks.errors import InputError, NotApplicableError


@click.command("tune")
@takes_instance()
@dual_option
@settings_option
@policy_option
@json_option
def command(source: Source, dual: Any, settings: dict[str, str], policy: Any, as_json: bool) -> None:
    """Find how loose a dual's constants are.

    Shows the slack of the dual (Analysis I by default), then the least speed-up and the best scaling of beta
    at which the checker still accepts it. Exits with 1 if it accepts none.
    """
    from certificates import tune

    try:
        tuning = tune(source.read(), dual or "I", policy=policy, settings=settings)
    except NotApplicableError as error:
        raise InputError(f"{source.path}: the dual does not apply: {error}") from None
    show(tuning, as_json)
    click.get_current_context().exit(HOLDS if tuning.feasible else DOES_NOT_HOLD)
