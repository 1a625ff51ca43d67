import re
import runpy
import sys
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient
from nbformat.v4 import new_code_cell

FOLDER = Path(__file__).parents[1] / "notebooks"
NOTEBOOKS = sorted(FOLDER.glob("*.ipynb"))

# What a lesson's text says of results that depend on a search, or on how MM is tuned.
CLAIMS = {
    "5-your-own-model": """
assert all(each.status == "optimal" for each in (solution, proved, *optima.values()))
first, second = solution.powers["p"]
assert np.allclose([first, np.log2(1 + 4e-10 * second / (1e-12 + 1e-10))], [1, 0.5], rtol=1e-3)
assert all(each.feasible for each in at_peak.values())
assert [db for db in decibels if at_peak[db].value > 0.999 * optima[db].value] == [*decibels[:4]]
assert 0.999 * proved.bound < aimed[2].value < 1.000001 * proved.bound
assert stuck.status == "converged" and best.status == "optimal"
assert stuck.value < 0.6 * best.value < 0.9 * best.value < model.solve().value
assert climbs["−5"].value > 0.9 * best.value
assert (gain["low"] > 0).all()
steps = np.diff([each.value for each in aimed.values()])
assert aimed[1].value < 0.1 * aimed[2].value and (np.diff(steps) < 0).all() and steps[-1] > 0
""",
}

# A widget hides its callback's errors, so each redraw is called directly.
DRAG_EVERY_SLIDER = """
import itertools

panels = [output for output in Out.values() if isinstance(output, Panel)]
assert panels
for panel in panels:
    sliders = list(panel.sliders.values())
    first = [each.value for each in sliders]

    def show(values):
        for each, value in zip(sliders, values):
            each.unobserve_all("value")
            each.value = value
        panel.picture.value = b""
        panel.redraw()
        assert not panel.message.value, f"At {values}: {panel.message.value}"
        assert bytes(panel.picture.value).startswith(b"\\x89PNG")
        return bytes(panel.picture.value)

    for n, each in enumerate(sliders):
        assert len({show([*first[:n], value, *first[n + 1 :]]) for value in each.options}) > 1
    if len(sliders) > 1:
        for corner in itertools.product(*((s.options[0], s.options[-1]) for s in sliders)):
            show(corner)
"""

EXERCISE = re.compile(
    r"\*\*\d+\.\*\* .*<details>\n<summary>Answer</summary>\n"
    r".*```python\n(?P<code>.*?)```.*```text\n(?P<printed>.*?)```\s*</details>",
    re.DOTALL,
)


def answers(notebook):
    """Each cell after the heading is an exercise, with its answer's code and what that prints."""
    (heading,) = (n for n, cell in enumerate(notebook.cells) if "## Exercises" in cell.source)
    found = [EXERCISE.fullmatch(cell.source) for cell in notebook.cells[heading + 1 :]]
    assert found and all(found), "Every exercise needs a folded answer."
    return found


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_runs_with_its_answers_and_at_every_slider_position(path):
    notebook = nbformat.read(path, as_version=4)
    worked = [(new_code_cell(each["code"]), each["printed"]) for each in answers(notebook)]
    notebook.cells += [cell for cell, _ in worked]
    notebook.cells += [new_code_cell(CLAIMS.get(path.stem, "")), new_code_cell(DRAG_EVERY_SLIDER)]
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": FOLDER}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert [o.text for o in outputs if o.get("name") == "stderr" and "Warning" in o.text] == []
    for cell, printed in worked:
        assert "".join(o.text for o in cell.outputs if o.get("name") == "stdout") == printed


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_is_saved_with_small_still_pictures_and_folded_drawing(path):
    text = path.read_text("utf-8")
    assert "image/png" in text
    assert "jupyter.widget" not in text, "Save it with notebooks/refresh.py."
    assert len(text) < 300_000
    for cell in nbformat.reads(text, as_version=4).cells:
        if "Panel(" in cell.source:
            assert cell.metadata.jupyter.source_hidden
        # Such text would be a warning or a progress bar, and a warning names a local file.
        assert all(output.get("name") != "stderr" for output in cell.get("outputs", []))


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "ipywidgets", None)
    with pytest.raises(ImportError, match=r"pip install .*\[notebooks\]"):
        runpy.run_path(str(FOLDER / "lesson.py"))
