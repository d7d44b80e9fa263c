import json
from fractions import Fraction

import pytest

import certificates.answers.comparing
from bagtasks import InputError, Instance, Job, write_instance
from certificates import compare
from certificates.bounds.bracket import exact_schedules
from tests import brute_force
from tests.support import case_path, cli, small_instance

KEYS = "cost flow_time mean_flow p95_flow p99_flow mean_slowdown utilisation ratio ratio_at_least"


def compared(*arguments, exit_code=0):
    result = cli("compare", *arguments, "--json")
    assert result.exit_code == exit_code, result.output
    return json.loads(result.stdout)


def test_every_policy_runs_on_every_set_and_each_set_is_searched_once(tmp_path, monkeypatch):
    searched, search = [], certificates.answers.comparing.bracketed
    monkeypatch.setattr(
        certificates.answers.comparing,
        "bracketed",
        lambda *given, runs: searched.append(given) or search(*given, runs=runs),
    )
    write_instance(Instance([1], [Job([3]), Job([1], release=1), Job([], release=9)]), tmp_path / "i.json")
    options = "--policy", "fcfs,smallest-work-first", "--machines", 1, "--machines", "2x1"
    report = compared(tmp_path / "i.json", *options, "--plot", tmp_path / "plot.png")
    assert [(row["policy"], row["machines"], row["flow_time"]) for row in report["rows"]] == [
        ("fcfs", "1", "6"),
        ("smallest-work-first", "1", "5"),
        ("fcfs", "2x1", "4"),
        ("smallest-work-first", "2x1", "4"),
    ]
    assert [report["rows"][0][key] for key in KEYS.split()] == [
        "16",
        "6",
        "3",
        "3",
        "3",
        2.0,
        1.0,
        "6/5",
        "6/5",
    ]
    assert report["rows"][2]["utilisation"] == pytest.approx(2 / 3)
    assert report["machines"][1]["gain"] == {"lower_bound": "1/5", "upper_bound": "1/5"}
    assert len(searched) == 2
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("seed", range(4))
def test_the_range_of_a_gain_holds_the_true_one(seed):
    first = small_instance(seed, releases=True)
    other = first.replace(machines=[(3, 1), (1, 2)])
    before, after = (brute_force.optimum(each) - each.weighted_releases for each in (first, other))
    gain = compare({"first": first, "other": other}, ["fcfs"]).gains["other"]
    assert gain.lower_bound <= 1 - after / before <= gain.upper_bound


@pytest.mark.parametrize(("speed", "words"), [(3, "66.6% to 66.7% lower"), ("3/4", "33.3% to 33.4% higher")])
def test_a_gain_is_worded_the_safe_way(speed, words):
    one = Instance([1], [Job([1])])
    assert words in str(compare({"one": one, "other": one.replace(machines=[speed])}, "fcfs"))


def test_percentiles_are_flow_times_of_jobs():
    row = compare(Instance([1], [Job([1])] * 100), "fcfs").table().iloc[0]
    assert (row["mean_flow"], row["p95_flow"], row["p99_flow"]) == (50.5, 95, 99)


def test_on_types_use_counts_machines():
    instance = Instance({"a": 1, "b": 3}, [Job([8], speeds={"a": 8, "b": 0})])
    assert set(compare(instance).table()["utilisation"]) == {Fraction(1, 4)}


def test_a_log_is_compared_where_it_fits(tmp_path):
    (tmp_path / "log.swf").write_text("1 0 0 10 2 -1 -1 2 10 -1 1 1 -1 -1 1 -1 -1 -1\n")
    rows = compared(tmp_path / "log.swf", "--machines", "2x1", "--machines", 1)["rows"]
    observed = [(row["ratio"], bool(row["reason"])) for row in rows if row["policy"] == "observed"]
    assert observed == [("1", False), (None, True)]
    assert [row["machines"] for row in rows if row["policy"] == "backfill"] == ["2x1"]
    assert compared(tmp_path / "log.swf", "--machines", 1, "--policy", "observed", exit_code=3)["rows"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--policy", "fcfs,fifo"], "no built-in policy is named 'fifo'"),
        (["--plot", "p.txt"], "must end in .png"),
    ],
)
def test_bad_usage(options, message):
    result = cli("compare", case_path("one-task"), *options)
    assert (result.exit_code, message in result.stderr) == (2, True)


def test_other_jobs_are_not_other_machines():
    with pytest.raises(InputError, match="the jobs on 'b' are not those on 'a'"):
        compare({"a": Instance([1], [Job([1])]), "b": Instance([1], [Job([2])])})


def test_a_comparison_searches_over_no_more_orders_than_verify_does(monkeypatch):
    limits, search = [], exact_schedules.search_orders
    monkeypatch.setattr(
        exact_schedules,
        "search_orders",
        lambda i, **given: limits.append(given["node_limit"]) or search(i, **given),
    )
    instance = Instance([2, 1], [Job([3, 1]), Job([2], release=1), Job([1, 1])])
    certificates.verify(instance), certificates.compare(instance), certificates.optimum(instance)
    assert limits[0] == limits[1] < limits[2]
