"""The argument and options of every command that takes an instance."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    from bagtasks.instance import Instance

Command = Callable[..., None]


@dataclass(frozen=True)
class Source:
    """An instance file and how to read it."""

    path: str
    options: dict[str, Any]

    def read(self) -> "Instance":
        from bagtasks.readers import read_instance

        return read_instance(self.path, **self.options)

    def guard(self, output: str | None) -> None:
        """Refuse an output file that is one of the inputs, or that has nowhere to go."""
        from bagtasks.files import check_output

        if output is not None:
            check_output(output, [self.path, self.options["machines"] or self.path])


def _raise_limits(ctx: click.Context, _: click.Parameter, settings: tuple[str, ...]) -> None:
    from bagtasks.limits import raised_limits
    from bagtasks.numbers import whole

    pairs = (setting.partition("=") for setting in settings)
    ctx.with_resource(raised_limits(**{name: whole(value) for name, _, value in pairs}))


limit_option = click.option(
    "--limit",
    multiple=True,
    metavar="NAME=N",
    callback=_raise_limits,
    expose_value=False,
    help="Raise a limit.",
)


def takes_instance(*, required: bool = True, option: str | None = None) -> Callable[[Command], Command]:
    """Give a command its `source`: a Source, or None if an optional instance is absent.

    The file is the INSTANCE argument, or the value of `option` where one is named.
    """

    def decorate(command: Command) -> Command:
        @wraps(command)
        def with_source(path: str | None, **arguments: Any) -> None:
            options = {name: arguments.pop(name) for name in ("machines", "first", "batch")}
            command(source=None if path is None else Source(path, options), **arguments)

        file = (
            click.option(option, "path", type=click.Path(), help="An instance or trace.")
            if option
            else click.argument("path", metavar="INSTANCE", type=click.Path(), required=required)
        )
        for parameter in (
            limit_option,
            click.option("--batch", is_flag=True, help="Set every release to 0."),
            click.option("--first", type=click.IntRange(min=1), metavar="N", help="Keep the first N jobs."),
            click.option("--machines", metavar="LIST|FILE", help="COUNTxSPEED,... or a platform file."),
            file,
        ):
            with_source = parameter(with_source)
        return with_source

    return decorate
