"""The report's plots, each as two images inside the page: for a desktop and for a phone."""

import base64
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import NamedTuple

from matplotlib.axes import Axes

from bagtasks.errors import NoAnswerError, NotApplicableError
from bagtasks.plots.block_kinds import plot_blocks
from bagtasks.plots.canvas import FIGURE_SIZE
from bagtasks.plots.gantt import plot_gantt
from bagtasks.plots.saving import png
from bagtasks.plots.use import plot_use
from bagtasks.scheduling.run import Run
from bagtasks.scheduling.service import main_resources
from bagtasks.support.progress import progress
from certificates.answers.comparison import Comparison
from certificates.answers.verification import Verification
from certificates.plots.comparison import plot_comparison
from certificates.plots.curve import plot_curve
from certificates.plots.ladder import plot_ladder
from certificates.plots.prices import plot_prices
from certificates.plots.slack import plot_slack
from certificates.plots.stages import figure_height, plot_stages

_SIZES = (FIGURE_SIZE, (4.2, 4.2))
_STRIP_SIZES = ((8, 2.5), (4.2, 2.9))
_FIRST_RESOURCES, _MOST_RESOURCES = 4, 40


class Picture(NamedTuple):
    title: str
    caption: str
    """Without images, why there are none."""
    wide: str | None = None
    narrow: str | None = None


_Plot = tuple[str, str, Callable[[Axes], object]]
"""A title, a caption, and the function that draws."""


def comparison_pictures(comparison: Comparison) -> list[Picture]:
    caption = (
        "The optimum on each set of machines lies at the dark mark. Labels give each policy's ratio to it."
    )
    return _drawn([("Flow time", caption, partial(plot_comparison, comparison))])


def curve_pictures(comparison: Comparison) -> list[Picture]:
    return _drawn([("Makespan by size", "", partial(plot_curve, comparison))])


def stage_pictures(run: Run) -> list[Picture]:
    if not run.instance.has_stages:
        return []
    caption = "Each bar lasts from when its stage may start until it ends."
    if run.schedule is not None:
        caption += (
            " The height of its dark part follows the number of tasks that run: a low tail is a straggler."
        )
    sizes = [(width, figure_height(run)) for width, _ in _SIZES]
    return _drawn([("The stages", caption, partial(plot_stages, run))], sizes)


def use_pictures(run: Run) -> list[Picture]:
    gantt = "Each job covers as many machines as make up the speed that it gets. The fastest are on top."
    return _drawn(
        [
            ("Use", "The share of the cluster that is at work, at sampled times.", partial(plot_use, run)),
            ("The schedule", gantt, partial(plot_gantt, run)),
        ]
    ) + stage_pictures(run)


def resource_pictures(run: Run) -> tuple[list[Picture], list[Picture]]:
    """The few that say most, and then the others. The largest group and what stood idle come first."""
    instance = run.instance
    full = instance.log.full if instance.log else instance.resources
    main, dipped = (
        sorted(names, key=lambda name: -full[name].peak)
        for names in (
            main_resources(instance),
            [name for name in full if full[name] != instance.resources[name]],
        )
    )
    names = list(dict.fromkeys([*main[:1], *dipped, *main, *full]))[:_MOST_RESOURCES]
    plots: list[_Plot] = [(f"Use of {name}", "", partial(plot_use, run, resource=name)) for name in names]
    pictures = _drawn(plots, _STRIP_SIZES)
    return pictures[:_FIRST_RESOURCES], pictures[_FIRST_RESOURCES:]


def proof_pictures(result: Verification) -> list[Picture]:
    return _drawn(list(_proof_plots(result)))


def _proof_plots(result: Verification) -> Iterator[_Plot]:
    ladder = "Blue bars are lower bounds, and the optimum lies in the shaded strip."
    yield "Bounds on completion time", ladder, partial(plot_ladder, result)
    if result.run.instance.has_releases:
        yield "Bounds on flow time", ladder, partial(plot_ladder, result, objective="flow")
    if result.run.instance.has_stages:
        return
    yield (
        "Blocks",
        "The machines that each block of water-filling holds. The key has each kind's share of the weight.",
        partial(plot_blocks, result.run),
    )
    yield (
        "Prices",
        "What a unit of time on one machine costs in the price certificate. It is high where jobs compete.",
        partial(plot_prices, result),
    )
    for attempt in result.certificates:
        if attempt.fit is not None and not attempt.fit.prices_only:
            yield (
                f"Slack of the dual {attempt.name}",
                "Left side over right, for the job with the tightest row. A row above 1 is broken.",
                partial(plot_slack, attempt.fit.slack()),
            )


def _drawn(plots: list[_Plot], sizes: Iterable[tuple[float, float]] = _SIZES) -> list[Picture]:
    drawn = []
    with progress("drawing", len(plots)) as advance:
        for title, caption, plot in plots:
            try:
                images = (data_address("image/png", png(plot, size)) for size in sizes)
                drawn.append(Picture(title, caption, *images))
            except (NotApplicableError, NoAnswerError) as error:
                drawn.append(Picture(title, f"Not drawn: {error}."))
            advance(1)
    return drawn


def data_address(media_type: str, content: bytes) -> str:
    return f"data:{media_type};base64,{base64.b64encode(content).decode()}"
