"""The `bagtasks` command. Each module of `commands` holds one `command`, a thin layer over a Python call."""

import atexit
import gc
import importlib
from contextlib import nullcontext

import click

from bagtasks.cli.failures import exit_codes
from bagtasks.cli.help import with_sections
from bagtasks.cli.output import results_alone
from bagtasks.cli.repeats import refuse_repeats
from bagtasks.cli.termination import stopping_on_sigterm

_HELP = ["-h", "--help"]
_BY_AUDIENCE = {
    "To judge a schedule or a cluster": [
        "verify",
        "compare",
        "report",
        "check",
        "simulate",
        "timetable",
        "convert",
    ],
    "To test a policy or a proof": [
        "optimum",
        "tune",
        "search",
        "sweep",
        "audit",
        "lp",
        "experiment",
        "generate",
    ],
}


def _command(name: str) -> click.Command:
    command: click.Command = importlib.import_module(f"{__name__}.commands.{name}").command
    return with_sections(command)


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return [name for names in _BY_AUDIENCE.values() for name in names]

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for audience, names in _BY_AUDIENCE.items():
            with formatter.section(audience):
                formatter.write_dl(
                    [(name, _command(name).get_short_help_str(formatter.width - 14)) for name in names]
                )

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return _command(cmd_name) if cmd_name in self.list_commands(ctx) else None

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        name, command, rest = super().resolve_command(ctx, args)
        if command is not None and not ctx.resilient_parsing:
            refuse_repeats(command, rest, ctx)
        return name, command, rest

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        with exit_codes(ctx):
            return super().parse_args(ctx, args)

    def invoke(self, ctx: click.Context) -> object:
        from bagtasks.support.progress import show_progress

        atexit.register(gc.freeze)  # else Python searches all that is left for cycles, only to end
        asks_for_help = any(word in _HELP for word in ctx.args)
        streams = nullcontext() if asks_for_help else results_alone(from_any_source="--json" in ctx.args)
        with stopping_on_sigterm(), exit_codes(ctx), show_progress(), streams:
            return super().invoke(ctx)


@click.group("bagtasks", cls=_Commands, context_settings={"help_option_names": _HELP})
@click.version_option(package_name="bagtasks", message="bagtasks %(version)s")
def main() -> None:
    """Prove how far a schedule is from optimal. Start with: bagtasks verify INSTANCE"""
