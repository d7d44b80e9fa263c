from importlib.util import find_spec

import pytest

from bagtasks import Instance, Job
from bagtasks.limits import raised_limits
from benchmarks.baselines import _run_grid_lp, cp_sat_cost, grid_lp_bound, list_schedule_cost
from tests.support import case


def test_the_list_schedule_puts_each_task_where_it_ends_soonest():
    # Job 2 ends at 4/3. Job 0's tasks end at 11/3 and 2, and job 1's at 5, 5 and 4.
    assert list_schedule_cost(case("three-jobs")) == pytest.approx(3 * 4 / 3 + 2 * 11 / 3 + 5)


def test_the_list_schedule_does_not_idle_for_a_late_small_job():
    assert list_schedule_cost(Instance([1], [Job([5]), Job([1], release=100)])) == 106


def test_finer_grids_give_better_bounds_until_none_fits():
    bounds = []
    with raised_limits(lp_nonzeros=3000):
        _run_grid_lp(case("releases"), 0, bounds.append)
    assert bounds[0] < 0.9 * 3679 / 90 < bounds[-1] <= 3679 / 90


@pytest.mark.skipif(
    not find_spec("ortools"), reason="OR-Tools, a benchmark-only dependency, is not installed"
)
def test_cp_sat_improves_on_the_list_schedule():
    instance = Instance([(1, 2)], [Job([(3, 2), (2, 3)])])
    assert list_schedule_cost(instance) == 7
    assert cp_sat_cost(instance, 120)[0] == 6


def test_no_time_gives_no_figure():
    assert grid_lp_bound(case("releases"), 0.001) == (0, 0.001)
    assert cp_sat_cost(case("releases"), 0.001) == (None, 0.001)
