"""Each ``python`` and ``console`` block of the docs runs, and prints what the page shows."""

import contextlib
import importlib
import io
import json
import pkgutil
import re
import shlex
import shutil
import subprocess
import sys
from itertools import pairwise
from pathlib import Path

import pytest
from matplotlib import pyplot

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]

BLOCK = re.compile(r"^```(\w+)\n(.*?)^```\n(?:\n```(text|math)\n(.*?)^```\n)?", re.S | re.M)
NUMBER = re.compile(r"(-?\d+\.?\d*(?:e[+-]?\d+)?)")
SECONDS = re.compile(r"\d\.\d{4}(?=  [a-z])")  # The last figure in a row of cvxsec compare.
GAP = re.compile(r"(?<=\(gap )\de-(0[5-9]|1\d)")  # Any gap that is closed.


def assert_shows(shown, printed):
    """Words must match. Numbers may differ as they do between machines and solver releases."""
    ours, theirs = (NUMBER.split(GAP.sub("", SECONDS.sub("", text))) for text in (shown, printed))
    assert [part.split() for part in ours[::2]] == [part.split() for part in theirs[::2]]
    expected = pytest.approx(list(map(float, theirs[1::2])), rel=2e-3, abs=1e-5)
    assert list(map(float, ours[1::2])) == expected


def printed_on_windows(code, names):
    """Run code with its output in cp1252, as it is when Windows redirects it."""
    output = io.TextIOWrapper(io.BytesIO(), "cp1252", write_through=True)
    with contextlib.redirect_stdout(output):
        exec(code, names)
    return output.buffer.getvalue().decode("cp1252")


def assert_command_shows(arguments, shown, printed):
    """A page may leave out only JSON, which must parse, or the output of a command that saves."""
    saved = [Path(name) for flag, name in pairwise(arguments) if flag == "--out"]
    for path in saved:
        assert any(path.iterdir()) if path.is_dir() else path.is_file() and path.stat().st_size
    if not shown and "--json" in arguments:
        assert json.loads(printed, parse_constant=pytest.fail)
    elif shown or not saved:
        assert_shows(shown, printed)


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if re.search("```(python|console)", page.read_text("utf-8"))],
    ids=lambda page: page.name,
)
def test_the_examples_run(page, command, tmp_path):
    shutil.copytree(ROOT / "problems", tmp_path / "problems")
    names = {"__name__": "__main__"}
    for language, code, kind, shown in BLOCK.findall(page.read_text("utf-8")):
        if language == "python" and kind == "math":  # A notebook typesets a cell's last line.
            assert not printed_on_windows(code, names)
            assert shown.strip() == names[code.split()[-1]]._repr_latex_().strip("$")
        elif language == "python":
            assert_shows(shown, printed_on_windows(code, names))
        elif language == "toml" and (name := re.match(r"# (\S+\.toml)", code)):
            Path(name[1]).write_text(code)
        elif language == "console":
            for line, output in re.findall(
                r"^\$ cvxsec (.*)\n((?:[^$].*\n)*)", code.replace("\\\n", ""), re.M
            ):
                arguments = shlex.split(line)
                status, printed, errors = command(*arguments)
                assert status == 0, errors
                assert_command_shows(arguments, output, printed)
    pyplot.close("all")


def test_a_stale_output_would_be_noticed():
    for stale in ("rate 65.9, optimal", "rate 65.59, converged"):
        with pytest.raises(AssertionError):
            assert_shows(stale, "rate 65.59, optimal")


@pytest.mark.parametrize("arguments", ["solve", "solve --json", "solve --out never-written.json"])
def test_a_command_with_no_output_on_the_page_is_still_checked(arguments):
    with pytest.raises((AssertionError, json.JSONDecodeError)):
        assert_command_shows(arguments.split(), "", "rate 65.59, optimal")


def test_the_papers_map_names_tests_and_files_that_exist():
    text = (ROOT / "docs" / "paper.md").read_text("utf-8")
    tests = "".join(path.read_text("utf-8") for path in (ROOT / "tests").rglob("*.py"))
    names, files = re.findall(r"`(test_\w+)`", text), re.findall(r"`(\w+/[\w/]+\.py)`", text)
    assert names and files
    assert [name for name in names if f"def {name}(" not in tests] == []
    assert [file for file in files if not (ROOT / "cvxsec" / file).exists()] == []


def test_the_api_page_lists_every_public_name_by_a_path_that_imports():
    text = (ROOT / "docs" / "api.md").read_text("utf-8")
    listed = [pkgutil.resolve_name(path) for path in re.findall(r"^\| `(.+?)`", text, re.M)]
    for part in ("", ".convex", ".closed_form", ".validation", ".studies", ".plots", ".io"):
        module = importlib.import_module(f"cvxsec{part}")
        assert [name for name in module.__all__ if getattr(module, name) not in listed] == []


def test_the_gallery_has_every_worked_model():
    text = (ROOT / "docs" / "gallery.md").read_text("utf-8")
    assert [path.name for path in (ROOT / "problems").glob("*.py") if path.name not in text] == []


def test_the_site_builds_without_warnings(tmp_path):
    build = [sys.executable, "-m", "sphinx", "-q", "-W", ROOT / "docs", tmp_path]
    done = subprocess.run(build, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert 'class="math' in (tmp_path / "model.html").read_text("utf-8")
    assert "RateProblem" in (tmp_path / "docstrings.html").read_text("utf-8")
