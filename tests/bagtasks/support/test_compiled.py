import errno
import importlib
import json
import os
import subprocess
import sys

import numba
import numpy as np
import pytest

from bagtasks import Instance, Job, write_instance
from bagtasks.support.compiled import compiled
from bagtasks.support.kernel_cache import is_cached
from tests.support import ROOT


@pytest.fixture
def fresh_sum(tmp_path, monkeypatch, request):
    """Compile a kernel of two modules anew, as another process would, and return the sum that it finds."""
    name = f"kernel_{abs(hash(request.node.name))}"
    (tmp_path / f"{name}.py").write_text(
        f"import {name}_helper as helper\n"
        "def total(values):\n"
        "    return helper.scaled(values, 1) + helper.scaled(values, 2) + helper.scaled(values, 3)\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))

    def fresh(factor=2):
        (tmp_path / f"{name}_helper.py").write_text(f"def scaled(values, i): return {factor} * values[i]")
        importlib.invalidate_caches()
        modules = [importlib.import_module(part) for part in (name, f"{name}_helper")]
        try:
            return compiled(modules[0].total, modules[1])(np.arange(4.0))
        finally:
            for module in modules:
                del sys.modules[module.__name__]

    return fresh


@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc", "*helper*.nbi"])
def test_a_damaged_cache_is_written_again(fresh_sum, tmp_path, pattern):
    assert fresh_sum() == 12
    for kernel in tmp_path.rglob("*total*"):
        if "helper" in pattern:  # the helper is read only when the kernel is compiled
            kernel.unlink()
    for damaged in tmp_path.rglob(pattern):
        damaged.write_bytes(b"")
    assert (fresh_sum(), fresh_sum()) == (12, 12)
    assert [path.stat().st_size > 0 for path in tmp_path.rglob("*.nb?")] == [True] * 4


@pytest.mark.parametrize("call", ["replace", "makedirs"])
def test_a_full_or_unwritable_cache_is_done_without(fresh_sum, tmp_path, monkeypatch, call):
    def fail(*_, **__):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, call, fail)
    assert fresh_sum() == 12
    assert not list(tmp_path.rglob("*.nb?"))


def test_a_change_to_a_helper_is_noticed(fresh_sum):
    assert (fresh_sum(2), fresh_sum(3), fresh_sum(2)) == (12, 18, 12)


def test_an_unchanged_kernel_is_not_compiled_again(fresh_sum, tmp_path):
    assert not is_cached(fresh_sum)
    assert not list(tmp_path.rglob("*.nbc"))
    fresh_sum()
    [code] = tmp_path.rglob("*total*.nbc")
    os.utime(code, (0, 0))
    assert is_cached(fresh_sum)
    assert fresh_sum() == 12
    assert code.stat().st_mtime == 0


def test_a_kernel_is_compiled_ahead_only_by_a_spare_process_and_only_once(tmp_path):
    (tmp_path / "kernel.py").write_text("def double(number): return 2 * number")
    script = """
import time, kernel
from bagtasks.support.compiled import compiled
from bagtasks.support.compilers import compile_ahead, compilers
from bagtasks.support.kernel_cache import is_cached
warm_up = lambda: compiled(kernel.double)(21)
print(compile_ahead(warm_up))
with compilers(1):
    print(compile_ahead(warm_up))
with compilers(2):
    print(compile_ahead(warm_up))
    while not is_cached(warm_up):
        time.sleep(0.2)
    print(compile_ahead(warm_up), warm_up())
"""
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(tmp_path), str(ROOT)])}
    environment["NUMBA_CACHE_DIR"] = str(tmp_path / "cache")
    done = subprocess.run(
        [sys.executable, "-c", script], env=environment, capture_output=True, text=True, timeout=300
    )
    assert (done.stdout.split(), done.stderr) == (["False", "False", "True", "False", "42"], "")


def test_a_small_run_never_imports_numba():
    code = (
        "import sys; from bagtasks import BUILT_IN_POLICIES, Instance, Job, simulate\n"
        "for name in BUILT_IN_POLICIES: simulate(Instance([2], [Job([3])]), name, arithmetic='float')\n"
        "sys.exit('numba' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_a_first_run_gives_the_answer_of_later_ones(tmp_path):
    """The instance is so large that the search goes first while the simulator is compiled."""
    sizes = np.random.default_rng(0).permutation(70_000).reshape(100, -1) + 1
    jobs = [Job(row.tolist(), release=10**5 * number) for number, row in enumerate(sizes)]
    write_instance(Instance([(4, 20), (1, 200)], jobs), path := tmp_path / "large.json")
    arguments = ["verify", str(path), "--gap", "0.5", "--workers", "2", "--json"]
    first, second = (
        subprocess.run(
            [sys.executable, "-m", "bagtasks", *arguments],
            env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")},
            capture_output=True,
            check=True,
            timeout=600,
        ).stdout
        for _ in range(2)
    )
    assert first == second
    assert json.loads(first)["verdict"] == "certified"


def test_none_in_a_tuple_makes_a_kernel_of_its_own(tmp_path, monkeypatch):
    (tmp_path / "first_of_pair.py").write_text("def first(pair): return pair[0]")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    first = compiled(importlib.import_module("first_of_pair").first)
    assert first((1, 2.0)) == 1
    assert not is_cached(lambda: first((3, None)))
    assert first((3, None)) == 3
    assert is_cached(lambda: first((3, None)))
