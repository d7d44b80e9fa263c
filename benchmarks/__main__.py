"""python -m benchmarks DATA: measure, and print the tables of docs/benchmarks.md."""

from collections.abc import Iterable, Sequence
from contextlib import nullcontext
from itertools import chain
from pathlib import Path

import click

from benchmarks import (
    alibaba,
    clusters,
    constraints,
    machine_types,
    race,
    readme,
    search,
    simulation,
    stages,
    start_up,
    verifying,
)
from benchmarks.command import against
from benchmarks.traces import ALIBABA, GOOGLE, PHILLY, RICC, SACCT, SMALL_SACCT, SPARK_QUERY, TASK_GRAPHS

FIGURES = {
    "verifying": [verifying.rows],
    "large": [verifying.large_rows],
    "queue": [verifying.queue_rows],
    "first-run": [start_up.first_run_rows],
    "clusters": [clusters.rows],
    "large-cluster": [clusters.large_rows],
    "types": [machine_types.rows],
    "constraints": [constraints.rows],
    "stages": [stages.optima_rows, stages.query_rows, stages.workflow_rows, alibaba.rows],
    "search": [search.rows],
    "readme": [readme.rows],
    "speed": [simulation.rows, start_up.rows],
}


def print_table(heading: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    for row in chain([heading, ["---"] * len(heading)], rows):
        click.echo(f"| {' | '.join(row)} |")
    click.echo()


@click.command()
@click.argument("data", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option(
    "--only", multiple=True, type=click.Choice([*FIGURES, "solvers"]), help="Measure only these tables."
)
@click.option(
    "--seconds", default=60.0, show_default=True, help="The longest time limit in the race with CP-SAT."
)
@click.option("--against", "commit", help="Also run each command with the code of this commit, and compare.")
def main(data: Path, only: tuple[str, ...], seconds: float, commit: str | None) -> None:
    """Measure speed and the bracket on the traces in the folder DATA."""
    data = data.resolve()
    staged = (TASK_GRAPHS, ALIBABA) if not only or "stages" in only else ()
    for name in (GOOGLE, RICC, PHILLY, SACCT, SMALL_SACCT, SPARK_QUERY, *staged):
        if not (data / name).is_file():
            raise click.UsageError(f"{data / name} is missing; docs/benchmarks.md says where it comes from")
    with against(commit) if commit else nullcontext():
        start_up.warm_up(data)
        for name in only or [*FIGURES, "solvers"]:
            if name == "solvers":
                print_table(*race.table(data, seconds))
            else:
                print_table(["Figure", "Measured"], chain.from_iterable(rows(data) for rows in FIGURES[name]))


if __name__ == "__main__":
    main()
