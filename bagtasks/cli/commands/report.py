from pathlib import Path
from typing import Any

import click

from bagtasks.cli.dual_options import dual_option, settings_option
from bagtasks.cli.inputs import Source, takes_instance
from bagtasks.cli.output import DOES_NOT_HOLD, NO_ANSWER, json_option, show
from bagtasks.cli.policy_options import arithmetic_options, policy_option
from bagtasks.cli.search_options import analysis_option, search_options


@click.command("report")
@takes_instance()
@click.option("-o", "--output", type=click.Path(), required=True, help="The HTML file to write.")
@click.option("--title", help="The page's heading; by default the instance's file name.")
@click.option("--audit/--no-audit", "with_audit", default=True, help="Test the paper's statements too.")
@analysis_option
@search_options
@policy_option
@arithmetic_options
@dual_option
@settings_option
@json_option
@click.pass_context
def command(
    ctx: click.Context,
    /,
    source: Source,
    output: str,
    title: str | None,
    dual: Any,
    as_json: bool,
    **options: Any,
) -> None:
    """Write one page with the verdict, the plots and the audit.

    The page is written whatever the verdict. Exits with 1 if a certificate is violated or a statement fails.
    """
    from certificates.reporting.page import report

    source.guard(output)
    reading = source.reading()
    page = report(
        reading.instance,
        title=title or Path(source.path).name,
        duals=[] if dual is None else [dual],
        observed_cost=reading.observed_cost,
        **options,
    )
    page.write(output)
    show(page, as_json)
    if page.verification.verdict == "rejected" or (page.audit is not None and page.audit.failed):
        ctx.exit(DOES_NOT_HOLD)
    if page.verification.verdict == "inconclusive":
        ctx.exit(NO_ANSWER)
