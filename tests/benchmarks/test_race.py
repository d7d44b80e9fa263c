"""CP-SAT's model must be of the very problem that our bracket is for."""

import subprocess
import sys
from importlib.util import find_spec

import pytest
from gmpy2 import mpq

from bagtasks import Instance, Job
from bagtasks.problem import Problem
from benchmarks import race
from benchmarks.rival import Answer, cp_sat
from tests.support import ROOT

needs_ortools = pytest.mark.skipif(not find_spec("ortools"), reason="OR-Tools is only for the benchmarks")
WAIT_FOR_THE_SHORT_JOB = Problem(
    Instance(resources={"cpu": 1}, jobs=[Job([10], needs={"cpu": 1}), Job([1], release=1, needs={"cpu": 1})])
)

# ortools cannot share a process with highspy, which other tests load.
_AGAINST_BRUTE_FORCE = """
from gmpy2 import mpq
from bagtasks import Instance, Job, Stage
from bagtasks.problem import Problem
from bagtasks.scheduling.rigid import list_schedule
from benchmarks.cp_sat import solve
from certificates.document.proving import checked_cost
from tests.rigid_cases import random_problem, rigid_optimum

def bracket(problem):
    instance, found = problem.instance, {}
    solve(problem, list_schedule(problem, range(len(instance.jobs))), 60, found.__setitem__)
    return found["lower"], checked_cost(instance, found["schedule"], constraint=problem.constraint)

for problem in map(random_problem, range(45)):
    assert bracket(problem) == (rigid_optimum(problem),) * 2, problem

# Both processors wait for 1, share 12 of work, and wait for 2 and then for the last task.
cpu = {"cpu": 1}
stages = [Stage("a", [(3, 2), (2, 3)], delay=1, needs=cpu), Stage("b", after=["a"], delay=2)]
stages.append(Stage("c", ["1/2"], ["b"], needs=cpu))
staged = Instance(resources={"cpu": 2}, jobs=[Job(stages=stages, release=5)])
assert bracket(Problem(staged)) == (5 + 1 + 6 + 2 + mpq(1, 2),) * 2

# These lengths are rounded. The short job goes first, and the gang then needs both classes.
fast, slow = mpq(1000003, 7), mpq(999983, 11)
optimum = 1 / fast + (1 / fast + 100 / slow)
lower, upper = bracket(Problem(Instance([fast, slow], [Job([(100, 2)]), Job([1])]), constraint="gang"))
assert optimum * mpq(9998, 10000) < lower < optimum <= upper < optimum * mpq(10002, 10000)
"""


@needs_ortools
def test_the_model_has_the_true_optimum():
    subprocess.run([sys.executable, "-c", _AGAINST_BRUTE_FORCE], check=True, cwd=ROOT)


@needs_ortools
def test_cp_sat_improves_on_its_hint():
    assert cp_sat(WAIT_FOR_THE_SHORT_JOB, 60)[:2] == (1 + 12, 1 + 12)


@needs_ortools
def test_at_the_memory_cap_it_keeps_its_hint():
    many = Instance(resources={"cpu": 1}, jobs=[Job([(1, 20_000)], needs={"cpu": 1})])
    lower, upper, _, remark = cp_sat(Problem(many), 60, memory_bytes=10**6)
    assert (lower, upper, remark) == (1, 20_000, "stopped at the cap of 0.001 GB")


def test_brackets_that_do_not_overlap_end_the_race(monkeypatch):
    class Run:
        seconds = 1

        def bracket(self):
            return mpq(12), mpq(13)

    case = race.Case("two jobs", WAIT_FOR_THE_SHORT_JOB, 1)
    monkeypatch.setattr(race, "bagtasks", lambda *_: Run())
    monkeypatch.setattr(race, "cp_sat", lambda *_: Answer(mpq(13), mpq(26), 2, ""))
    assert race.rows(case, 2)[-1] == ["", "CP-SAT, 2 s", "13", "26", "2", "2.0 s"]
    for answer in (Answer(mpq(14), mpq(26), 2, ""), Answer(mpq(5), mpq(11), 2, "")):
        monkeypatch.setattr(race, "cp_sat", lambda *_, answer=answer: answer)
        with pytest.raises(RuntimeError, match="do not overlap"):
            race.rows(case, 2)
