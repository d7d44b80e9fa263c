import json
import os
import subprocess
import sys
from fractions import Fraction

import pytest

from bagtasks import Instance, Job, write_instance
from bagtasks.model.numbers import Exact
from tests.support import DATA, EXPECTED, ROOT, case_path, cli

FIGURES = {"cost", "lower_bound", "upper_bound", "ratio", "ratio_at_least"}
ENTRY = {"name", "status", "reason", "objective", "lower_bound", "ratio", "theorem_ratio"}
GOOGLE = DATA / "GOOG_subtrace.tr.gz"


def verified(*arguments, exit_code=0):
    result = cli("verify", *arguments, "--json")
    assert result.exit_code == exit_code, result.output
    return json.loads(result.stdout)


def entries(report):
    return {entry["name"]: entry for entry in report["certificates"]}


def saved(tmp_path, machines, jobs):
    write_instance(Instance(machines, jobs), tmp_path / "instance.json")
    return tmp_path / "instance.json"


def python(*arguments, **options):
    return subprocess.run([sys.executable, *map(str, arguments)], cwd=ROOT, text=True, **options)


@pytest.mark.parametrize("name", EXPECTED)
def test_every_case_is_certified_and_its_file_checks(name, tmp_path):
    expected, proof = EXPECTED[name], tmp_path / "proof.json"
    report = verified(case_path(name), "--certificate", proof)
    assert (report["verdict"], report["arithmetic"], report["cost"]) == (
        "certified",
        "exact",
        expected["cost"],
    )
    assert set(report["flow_time"]) == FIGURES <= set(report)
    assert Fraction(report["ratio"]) == Fraction(report["cost"]) / Fraction(report["lower_bound"])
    ceiling = Fraction(expected.get("optimum", report["upper_bound"]))
    assert ceiling <= Fraction(report["upper_bound"])
    for entry in report["certificates"]:
        assert set(entry) == ENTRY
        assert Fraction(entry["lower_bound"] or 0) <= min(ceiling, Fraction(report["lower_bound"]))
    for analysis, dual in expected.get("duals", {}).items():
        if analysis in ("IV", "IV_flow"):
            continue
        assert entries(report)[analysis]["objective"] == dual["objective"]

    again = json.loads(cli("check", proof, "--instance", case_path(name), "--json").stdout)
    assert again["cost_check"] == "exact"
    assert all(again[key] == report[key] for key in ("verdict", *FIGURES))


def test_the_staircase_of_32_classes_meets_its_theorem(tmp_path):
    cli("generate", "staircase", "--classes", 32, "-o", tmp_path / "stairs.json")
    report = verified(tmp_path / "stairs.json")
    assert entries(report)["II"]["ratio"] == entries(report)["II"]["theorem_ratio"] == "256"
    assert (report["lower_bound"], report["upper_bound"]) == ("1", "1")


def test_the_text_fits_a_screen_and_rounds_the_safe_way():
    text = cli("verify", case_path("two-unit-jobs")).stdout
    assert "costs between 1.333 and 1.334 times the optimum" in text
    assert len(cli("verify", case_path("releases"), "--verbose").stdout.splitlines()) <= 24


def test_details_wait_for_verbose():
    def text(*options):
        return cli("verify", case_path("two-unit-jobs"), *options).stdout

    for detail in ("simple 100.0%", "not-applicable", "One more machine"):
        assert detail in text("--verbose") and detail not in text()
    assert "optimum at least  3" in text() and "not-applicable" in text("--analysis", "I,II")


@pytest.mark.parametrize(("ratio", "exit_code"), [("4/3", 0), ("1.3333333333333333333333", 1)])
def test_max_ratio_is_judged_exactly(ratio, exit_code):
    verified(case_path("two-unit-jobs"), "--max-ratio", ratio, exit_code=exit_code)


def test_max_ratio_follows_the_objective():
    verified(case_path("releases"), "--max-ratio", "1.1")
    verified(case_path("releases"), "--max-ratio", "1.1", "--objective", "flow", exit_code=1)


def test_a_bound_of_zero_gives_no_ratio_and_meets_no_max_ratio():
    arguments = "--analysis", "I", "--objective", "flow", "--max-ratio", "1e9"
    report = verified(case_path("releases"), *arguments, exit_code=1)
    assert (report["flow_time"]["lower_bound"], report["flow_time"]["ratio"]) == ("0", None)
    assert report["upper_bound"] is None


@pytest.mark.parametrize("jobs", [[], [Job([0])], [Job([], release=5)]])
def test_no_work_has_ratio_one(jobs, tmp_path):
    report = verified(saved(tmp_path, [1], jobs), "--max-ratio", 1, "--certificate", tmp_path / "proof.json")
    assert report["ratio"] == report["flow_time"]["ratio"] == report["ratio_at_least"] == "1"
    assert cli("check", tmp_path / "proof.json").exit_code == 0


def test_a_float_cost_gives_exact_bounds_and_approximate_ratios():
    report = verified(case_path("three-jobs"), "--float")
    assert [type(report[key]) for key in ("cost", "ratio", "lower_bound")] == [float, float, str]
    assert entries(report)["I"]["status"] == "skipped"
    assert "approximate ratios" in cli("verify", case_path("three-jobs"), "--float").stdout


def test_a_broken_dual_is_not_hidden_by_a_good_certificate(tmp_path):
    arguments = "--analysis", "I,floor", "--set", "speedup=1/10", "--certificate", tmp_path / "proof.json"
    report = verified(case_path("three-jobs"), *arguments, exit_code=1)
    assert (report["verdict"], entries(report)["floor"]["status"]) == ("rejected", "valid")
    assert entries(report)["I"]["status"] == "violated"
    assert "REJECTED: I: " in cli("verify", case_path("three-jobs"), *arguments).stdout
    assert not (tmp_path / "proof.json").exists()


def test_nothing_that_applies_is_inconclusive():
    report = verified(case_path("three-jobs"), "--analysis", "III", exit_code=3)
    assert (report["verdict"], report["lower_bound"]) == ("inconclusive", None)


def test_a_dual_alone_runs_only_that_dual():
    assert list(entries(verified(case_path("three-jobs"), "--dual", "I"))) == ["I"]


@pytest.mark.parametrize("policy", ["equal-share", "fcfs", "smallest-work-first"])
def test_prices_bound_every_policy(policy):
    report = verified(case_path("releases"), "--policy", policy)
    assert (entries(report)["prices"]["status"], entries(report)["I"]["status"]) == (
        "valid",
        "not-applicable",
    )
    assert 1 <= Fraction(report["ratio_at_least"]) <= Fraction(report["ratio"])


@pytest.mark.parametrize("rule", ["paper", "gentle"])
def test_a_reduced_certificate_is_not_one_for_the_original_machines(rule, tmp_path):
    original, proof = case_path("three-jobs"), tmp_path / "proof.json"
    report = verified(original, "--reduce", "--rule", rule, "--certificate", proof)
    reduction = report["reduction"]
    assert (report["cost"], reduction["original"]["cost"]) == ("36", EXPECTED["three-jobs"]["cost"])
    assert entries(report)["III"]["status"] == "valid"
    loss = reduction["measured_loss"]
    assert 2 < Fraction(loss["at_least"]) <= Fraction(loss["at_most"]) <= Fraction(reduction["proved_loss"])
    assert cli("check", proof).exit_code == 0
    assert cli("check", proof, "--instance", original).exit_code == 1


def test_an_observed_cost_is_shown_as_unchecked():
    examples = ROOT / "examples"
    text = cli("verify", examples / "cluster.csv", "--machines", examples / "machines.csv").stdout
    assert "really ran, unchecked" in text


def test_numbers_of_any_size_reach_the_certificate_and_the_screen(tmp_path):
    long = Exact(7**6000 + 1, 7**6000)
    path = saved(tmp_path, [2, 1], [Job([long, "1e-12"], long), Job(["1e12"], release=long)])
    text = cli("verify", path, "--certificate", tmp_path / "proof.json.gz")
    assert (text.exit_code, "CERTIFIED" in text.stdout) == (0, True)
    assert len(json.loads(cli("check", tmp_path / "proof.json.gz", "--json").stdout)["cost"]) > 4300


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--analysis", "price"], "did you mean 'prices'"),
        (["--set", "sped=2"], "no chosen recipe has a constant 'sped'"),
        (["--max-ratio", "big"], "--max-ratio 'big' is not a finite number"),
        (["--max-ratio", "2", "--float"], "cannot go with --float"),
        (["--gap", "-1"], "the gap must not be negative"),
        (["--time-limit", "nan"], "the time limit must be at least 0"),
        (["--rule", "gentle"], "--rule needs --reduce"),
        (["--certificate", case_path("one-task")], "would overwrite the input"),
        (["--certificate", "no/such/folder.json"], "its folder does not exist"),
    ],
)
def test_bad_usage_exits_2_with_the_cause(arguments, message):
    result = cli("verify", case_path("one-task"), *arguments)
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr


def test_optimum_says_what_rests_on_floats(tmp_path):
    result = cli("optimum", case_path("releases"), "--certificate", tmp_path / "proof.json")
    assert "inexact: a float solver" in result.stdout
    assert json.loads(cli("check", tmp_path / "proof.json", "--json").stdout)["upper_bound"] == "3679/90"
    assert json.loads(cli("optimum", case_path("two-unit-jobs"), "--json").stdout)["optimum"] == "3"


@pytest.mark.parametrize(
    ("arguments", "absent"),
    [(["--help"], {"numba", "numpy", "gmpy2"}), (["verify", case_path("releases")], {"numba", "pandas"})],
)
def test_light_commands_load_no_heavy_library(arguments, absent):
    result = python("-X", "importtime", "-m", "bagtasks", *arguments, capture_output=True, check=True)
    loaded = {line.rpartition("|")[2].strip() for line in result.stderr.splitlines()}
    assert "click" in loaded
    assert not absent & loaded


@pytest.mark.parametrize("arguments", [["--help"], ["verify", case_path("one-task"), "--analysis", "I"]])
def test_a_closed_pipe_ends_quietly(arguments):
    reader, writer = os.pipe()
    os.close(reader)
    result = python("-m", "bagtasks", *arguments, stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (result.returncode, result.stderr) == (141, "")


@pytest.mark.skipif(not GOOGLE.exists(), reason="needs the Google trace")
def test_the_first_google_jobs(tmp_path):
    proof = tmp_path / "proof.json"
    report = verified(GOOGLE, "--machines", "20x8,100x2,500x1", "--first", 100, "--certificate", proof)
    assert float(Exact(report["cost"])) == 6342685.236347893
    assert entries(report)["I"]["reason"].endswith("has prices; ask with --analysis I")
    flow_time = report["flow_time"]
    assert Exact(flow_time["upper_bound"]) < Exact(105, 100) * Exact(flow_time["lower_bound"])
    assert cli("check", proof).exit_code == 0

    report = verified(GOOGLE, "--machines", "2x64,256x1", "--first", 50, "--batch", "--analysis", "III")
    assert entries(report)["III"]["status"] == "valid"


RECIPES = """
from certificates import Draft

def nothing(run):
    return Draft(run, speedup=1)

def modest(run, claim=None):
    draft = Draft(run, speedup=100, theorem_ratio=claim)
    for j, job in enumerate(run.instance.jobs):
        draft.add_delta(j, job.weight, 0, job.task_count)
        for start, end, alive in draft.phases(j):
            draft.add_alpha(j, start, end, job.weight, 0, alive)
    return draft

def boast(run):
    return modest(run, claim=2)
"""


@pytest.fixture
def dual(tmp_path):
    (tmp_path / "recipes.py").write_text(RECIPES)
    return lambda *names: [word for name in names for word in ("--dual", f"{tmp_path}/recipes.py:{name}")]


@pytest.mark.parametrize("policy", ["water-filling", "fcfs"])
def test_a_missed_claim_is_rejected(dual, policy):
    assert verified(case_path("three-jobs"), *dual("modest"), "--policy", policy)["verdict"] == "certified"
    report = verified(case_path("three-jobs"), *dual("boast"), "--policy", policy, exit_code=1)
    assert "claims a ratio of 2" in entries(report)["boast"]["reason"]


def test_a_bound_of_zero_proves_nothing(dual, tmp_path):
    report = verified(case_path("three-jobs"), *dual("nothing"), "--certificate", tmp_path / "p", exit_code=3)
    assert (report["verdict"], report["ratio"], (tmp_path / "p").exists()) == ("inconclusive", None, False)
    assert "proves nothing" in report["reason"]


def test_every_dual_and_every_analysis_given_is_tried(dual):
    arguments = *dual("boast", "modest"), "--analysis", "I", "--analysis", "lp"
    assert set(entries(verified(case_path("three-jobs"), *arguments, exit_code=1))) == {
        "boast",
        "modest",
        "I",
        "lp",
    }


def test_a_dual_keeps_the_bracket_when_asked(dual):
    report = verified(case_path("three-jobs"), *dual("modest"), "--bracket")
    assert (list(entries(report)), report["upper_bound"]) == (["modest", "floor", "prices"], "134/9")


@pytest.mark.parametrize(("completion", "disagrees"), [(3, True), (4, False)])
def test_a_log_that_beats_the_lower_bound_gets_a_warning(tmp_path, completion, disagrees):
    (tmp_path / "log.csv").write_text(f"job,size,completion\na,4,{completion}\n")
    text = cli("verify", tmp_path / "log.csv", "--machines", 1).stdout
    assert ("the log and the machines disagree" in text) == disagrees
    observed = verified(tmp_path / "log.csv", "--machines", 1)["observed"]
    assert observed["ratio"] == (None if disagrees else "1")


def test_a_gap_that_nothing_searches_for_is_not_reached():
    result = cli("verify", case_path("three-jobs"), "--analysis", "I", "--gap", 1, "--json")
    assert "not reached" in result.stderr


def test_a_faster_policy_is_judged_against_the_original_machines():
    report = verified(case_path("two-unit-jobs"), "--speed", 4, "--analysis", "floor")
    assert [report[key] for key in ("cost", "lower_bound", "ratio", "ratio_at_least")] == [
        "1",
        "3",
        "1/3",
        "1/3",
    ]
