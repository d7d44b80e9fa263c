import io
from itertools import pairwise

import numpy as np
import pytest
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.text import Text

from bagtasks import (
    BUILT_IN_POLICIES,
    InputError,
    Instance,
    Job,
    build_timetable,
    generate,
    plot_blocks,
    plot_gantt,
    simulate,
)
from bagtasks.errors import NotApplicableError
from bagtasks.plots.block_kinds import COLOURS
from bagtasks.plots.canvas import PALETTE
from certificates import fit, plot_ladder, plot_prices, plot_slack, verify
from examples.my_dual import even
from examples.my_policy import heaviest_first
from tests.support import case, small_instance, wild_instance

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")


def drawn(plot, subject, **options):
    """Saving is what lays a figure out, parses its text and meets overflows."""
    ax = Figure((8, 4), layout="constrained").add_subplot()
    assert plot(subject, ax, **options) is ax
    ax.figure.savefig(io.BytesIO(), dpi=40)
    return ax


def texts(ax):
    return [text.get_text() for text in ax.figure.findobj(Text)]


def areas(ax):
    """The area that each colour covers."""
    boxes, found = ax.collections[0], {}
    for path, colour in zip(boxes.get_paths(), boxes.get_facecolor(), strict=True):
        box = path.get_extents()
        found[to_hex(colour)] = found.get(to_hex(colour), 0) + box.width * box.height
    return found


EQUAL_MACHINES = Instance([(1, 4)], [Job([3, 1, 1]), Job([(2, 5)], weight=2, release=1), Job([4], release=2)])


@pytest.mark.parametrize("arithmetic", ["exact", "float"])
@pytest.mark.parametrize("policy", [*BUILT_IN_POLICIES, heaviest_first])
def test_on_equal_machines_a_job_covers_the_area_of_its_work(policy, arithmetic):
    covered = areas(drawn(plot_gantt, simulate(EQUAL_MACHINES, policy, arithmetic=arithmetic)))
    assert [4 * covered[colour] for colour in PALETTE[:3]] == pytest.approx([5, 10, 4], rel=0.01)


def test_so_does_it_in_a_timetable_and_a_window_cuts_it_off():
    timetable = build_timetable(EQUAL_MACHINES)
    covered = areas(drawn(plot_gantt, timetable))
    assert [4 * covered[colour] for colour in PALETTE[:3]] == pytest.approx([5, 10, 4])
    assert areas(drawn(plot_gantt, timetable, window=(0, 1))) == {PALETTE[0]: pytest.approx(3 / 4)}


@pytest.mark.parametrize("kind", COLOURS)
def test_each_block_kind_is_drawn_in_its_own_colour(kind):
    ax = drawn(plot_blocks, simulate(generate("blocks", kind=kind)))
    [boxes] = [collection for collection in ax.collections if collection.get_label() == kind]
    assert boxes.get_paths() and to_hex(boxes.get_facecolor()[0]) == COLOURS[kind]


@pytest.mark.parametrize("seed", range(4))
def test_the_heat_map_peaks_at_the_tightest_row_and_marks_it(seed):
    slack = fit(simulate(small_instance(seed, releases=False)), "I").slack()
    ax = drawn(plot_slack, slack)
    peak = max(mesh.get_array().max() for mesh in ax.collections)
    assert 10**peak == pytest.approx(float(slack.tightest_row))
    assert list(ax.lines[0].get_xdata()) == [pytest.approx(float(slack.row.time))]


def test_a_broken_row_is_called_broken():
    slack = fit(simulate(Instance([4, (1, 100)], [Job([60, (1, 99)])])), even).slack()
    assert "broken" in drawn(plot_slack, slack).get_title("left")


def test_the_area_under_the_prices_is_their_integral():
    result = verify(case("three-jobs"), analyses="I")
    ax = drawn(plot_prices, result, certificate="I")
    for line, steps in zip(reversed(ax.lines), result.certificates[0].evidence.beta, strict=True):
        area = np.diff(line.get_xdata()) @ line.get_ydata()[:-1]
        assert area == pytest.approx(float(sum((end - start) * value for start, end, value in steps)))


@pytest.mark.parametrize("objective", ["completion", "flow"])
def test_the_ladder_rises_to_the_cost(objective):
    result = verify(case("releases"))
    figures = result.flow_time if objective == "flow" else result.completion_time
    lengths = [bar.get_width() for bar in drawn(plot_ladder, result, objective=objective).containers[0]]
    assert all(a <= b for a, b in pairwise(lengths))
    shares = [float(bound / figures.cost) for bound in (figures.lower_bound, figures.upper_bound)]
    assert lengths[-3:] == pytest.approx([*shares, 1])


@pytest.mark.parametrize(
    "instance",
    [
        generate("staircase", classes=32),
        wild_instance(1),
        wild_instance(2),
        Instance([1], [Job(["1e400", 1]), Job(["1e-400"])]),
    ],
)
def test_numbers_of_any_size_get_short_labels(instance):
    result = verify(instance, analyses="I,floor")
    for ax in (
        drawn(plot_gantt, result.run),
        drawn(plot_blocks, result.run),
        drawn(plot_prices, result, certificate="I"),
        drawn(plot_ladder, result),
        drawn(plot_slack, result.certificates[0].fit.slack()),
    ):
        labels = [label.get_text() for label in ax.get_xticklabels() + ax.get_yticklabels()]
        assert labels and max(map(len, labels)) < 24


def test_thousands_of_jobs_are_sampled():
    run = simulate(generate("heavy-tailed", jobs=3000), arithmetic="float")
    for plot in (plot_gantt, plot_blocks):
        ax = drawn(plot, run)
        assert "sampled" in ax.get_title("left")
        assert 0 < sum(len(collection.get_paths()) for collection in ax.collections) < 50_000


@pytest.mark.parametrize(
    ("name", "shown"), [(r"$\frac{$", r"$\frac{$"), ("_a\x1b", r"_a\x1b"), ("作业", "作业")]
)
def test_a_name_stays_text(name, shown):
    run = simulate(Instance([1], [Job([1], id=name)]))
    assert f"job '{shown}'" in texts(drawn(plot_gantt, run))
    assert shown in drawn(plot_slack, fit(run, "I").slack()).get_title("left")


def test_what_cannot_be_drawn_says_why():
    result = verify(case("three-jobs"), policy="fcfs", analyses="floor")
    with pytest.raises(NotApplicableError, match="only water-filling"):
        drawn(plot_blocks, result.run)
    with pytest.raises(NotApplicableError, match="was not tried"):
        drawn(plot_prices, result)
    with pytest.raises(InputError, match="must end after"):
        drawn(plot_gantt, result.run, window=(2, 1))
    for plot in (plot_gantt, plot_blocks, plot_slack, plot_prices, plot_ladder):
        with pytest.raises(InputError, match="not Instance"):
            drawn(plot, result.run.instance)


def test_an_escape_in_a_types_name_is_drawn_as_text():
    name = "gpu\x1b[2J"
    instance = Instance({name: 1, "cpu": 1}, [Job([3 + j, 2], speeds={name: 2 + j}) for j in range(3)])
    ax = plot_prices(verify(instance), Figure().add_subplot())
    assert [text.get_text() for text in ax.get_legend().get_texts()] == [r"gpu\x1b[2J", "cpu"]
