"""The options of every command that searches for a bracket."""

from collections.abc import Callable

import click

Command = Callable[..., None]


def search_options(command: Command) -> Command:
    """Give a command its `time_limit`, `gap` and `objective`."""
    for option in (
        click.option(
            "--objective",
            type=click.Choice(["completion", "flow"]),
            default="completion",
            help="Judge ratios and gaps by weighted completion time (the default) or flow time.",
        ),
        click.option("--gap", metavar="G", help="Search until upper/lower - 1 is at most this."),
        click.option(
            "--time-limit",
            type=click.FloatRange(min=0),
            metavar="SECONDS",
            help="Stop searching after this long, and check what was found.",
        ),
    ):
        command = option(command)
    return command


analysis_option = click.option(
    "--analysis", "analyses", metavar="I,II,III,lp,floor,prices", help="Try only these certificates."
)
certificate_option = click.option(
    "--certificate", type=click.Path(), metavar="OUT", help="Write the certificate; gzipped if named .gz."
)
