"""The manual's commands run, and its links lead somewhere. `.ci/run` runs the README's set-up commands."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import bagtasks
import certificates
import lp
from bagtasks.cli import main
from tests.support import ROOT, cli

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("C*.md")), *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


def imported(finished):
    return set(re.findall(r"^import time:.*\| +(\S+)$", finished.stderr, re.M))


@pytest.fixture
def run(tmp_path):
    """Run a program in a copy of the folders that the manual names."""
    for folder in (
        "examples",
        "tests/cases",
        "tests/certificates/checker/version2/valid",
        "certificates/checker",
    ):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = os.environ | {"PATH": path, "MPLBACKEND": "agg", "PYTHONPROFILEIMPORTTIME": "1"}
    return lambda *command: subprocess.run(
        command, cwd=tmp_path, env=environment, capture_output=True, text=True, check=False
    )


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if blocks(page, "sh") or blocks(page, "python")],
    ids=lambda page: page.name,
)
def test_a_pages_commands_exit_as_it_says_and_its_python_runs(page, run):
    modules = set()
    for line in "".join(blocks(page, "sh")).splitlines():
        if not line.startswith("python3 -m venv"):
            finished = run("sh", "-c", line)
            assert finished.returncode == line.endswith("# exits with 1"), (line, finished.stderr)
            assert "Traceback" not in finished.stderr
            modules |= imported(finished)
    finished = run(sys.executable, "-P", "-c", "\n".join(blocks(page, "python")))
    assert finished.returncode == 0, finished.stderr
    if page.name == "README.md":  # none of its examples may compile
        assert (modules | imported(finished)) & {"numpy", "numba"} == {"numpy"}


def test_the_readme_shows_what_its_first_command_prints(monkeypatch):
    monkeypatch.chdir(ROOT)
    arguments = blocks(PAGES[0], "sh")[0].partition("bin/bagtasks ")[2].split()
    shown, printed = blocks(PAGES[0], "text")[0], cli(*arguments).stdout
    figure = re.compile(r"\d+\.\d+")
    assert figure.sub("#", printed).startswith(figure.sub("#", shown))
    # The search is in floats, whose last bits differ between processors.
    for there, here in zip(figure.findall(shown), figure.findall(printed), strict=False):
        assert float(here) == pytest.approx(float(there), rel=0.02)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_a_file_and_a_heading(page):
    prose = re.sub(r"```.*?```", "", page.read_text(encoding="utf-8"), flags=re.S)
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings]


def test_every_command_and_every_page_is_listed():
    commands, readme = (ROOT / "docs" / "commands.md").read_text("utf-8"), PAGES[0].read_text("utf-8")
    assert [name for name in main.list_commands(None) if f"| [`{name}`]" not in commands] == []
    assert [page.name for page in PAGES[1:] if f"{page.name})" not in readme] == []


def test_the_api_page_lists_each_public_name_once_and_each_has_a_docstring():
    listed = re.findall(r"^::: (.*)", (ROOT / "docs" / "api.md").read_text("utf-8"), re.M)
    public = {
        f"{p.__name__}.{name}": getattr(p, name) for p in (bagtasks, certificates, lp) for name in p.__all__
    }
    assert sorted(listed) == sorted(public)
    # A dataclass or a named tuple with no docstring gets its signature as one.
    docstrings = {name: thing.__doc__ or "" for name, thing in public.items() if callable(thing)}
    bare = [name for name, text in docstrings.items() if re.fullmatch(r"(\w+\(.*)?", text)]
    assert bare == []
