"""bagtasks search"""

from typing import Any

import click

from bagtasks.cli.dual_options import dual_option, settings_option
from bagtasks.cli.inputs import limit_option
from bagtasks.cli.lists import whole_numbers
from bagtasks.cli.output import DOES_NOT_HOLD, HOLDS, json_option, show, warn
from bagtasks.cli.policy_options import policy_option


@click.command("search")
@click.option(
    "--find",
    type=click.Choice(["ratio", "violation"]),
    help="What to look for: ratio, or with --dual violation.",
)
@click.option(
    "--classes",
    metavar="LIST",
    callback=whole_numbers,
    help="K, or for ratio a list such as 1..8 (default 2).",
)
@policy_option
@dual_option
@settings_option
@click.option(
    "--jobs", type=click.IntRange(min=1), metavar="N", help="Jobs in the instance (ratio; default 4)."
)
@click.option("--releases", is_flag=True, help="Let jobs be released after 0 (ratio).")
@click.option(
    "--evaluations",
    type=click.IntRange(min=1),
    metavar="N",
    default=2000,
    show_default=True,
    help="The most instances to try, for each K.",
)
@click.option("--seed", type=int, default=0, show_default=True, help="The same seed gives the same search.")
@click.option(
    "-o",
    "--output",
    "folder",
    type=click.Path(file_okay=False),
    default="found",
    show_default=True,
    help="The folder for what is found.",
)
@limit_option
@json_option
@click.pass_context
def command(
    ctx: click.Context,
    /,
    find: str | None,
    classes: list[int] | None,
    dual: Any,
    settings: dict[str, str],
    jobs: int | None,
    releases: bool,
    as_json: bool,
    **options: Any,
) -> None:
    """Look for a policy's worst instance, or for one that breaks a dual.

    A ratio is saved as worst-K.json and worst-K.certificate.json. A violation is saved, shrunk, as
    violation.json, and exits with 1.
    """
    if find == "violation" or (find is None and dual is not None):
        if dual is None:
            raise click.UsageError("--find violation needs --dual")
        if jobs or releases or len(classes or []) > 1:
            raise click.UsageError("--jobs, --releases and a list of --classes are for --find ratio")
        from certificates.experiments.violation import find_violation

        hunt = find_violation(dual, settings=settings, classes=classes[0] if classes else None, **options)
        show(hunt, as_json)
        ctx.exit(HOLDS if hunt.instance is None else DOES_NOT_HOLD)
    if dual is not None or settings:
        raise click.UsageError("--dual and --set are for --find violation")
    from certificates.experiments.worst_case import search

    show(search(classes or 2, jobs=jobs or 4, releases=releases, **options), as_json)
    warn(f"saved the instances and their certificates in {options['folder']}")
