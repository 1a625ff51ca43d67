import runpy
import sys
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

FOLDER = Path(__file__).parents[1] / "notebooks"
NOTEBOOKS = sorted(FOLDER.glob("*.ipynb"))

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
        if "puts the jammer on top of" in panel.message.value:  # The one refusal that is a lesson.
            return None
        assert not panel.message.value, f"At {values}: {panel.message.value}"
        assert bytes(panel.picture.value).startswith(b"\\x89PNG")
        return bytes(panel.picture.value)

    ends = []
    for n, each in enumerate(sliders):
        pictures = {value: show([*first[:n], value, *first[n + 1 :]]) for value in each.options}
        drawn = [value for value, picture in pictures.items() if picture]
        assert len({pictures[value] for value in drawn}) > 1
        ends.append((drawn[0], drawn[-1]))
    for corner in itertools.product(*ends):
        assert show(corner)
"""


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_runs_with_no_warning_at_every_slider_position(path):
    notebook = nbformat.read(path, as_version=4)
    notebook.cells.append(nbformat.v4.new_code_cell(DRAG_EVERY_SLIDER))
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": FOLDER}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert [o.text for o in outputs if o.get("name") == "stderr" and "Warning" in o.text] == []


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_is_saved_with_small_still_pictures(path):
    text = path.read_text("utf-8")
    assert "image/png" in text
    assert "jupyter.widget" not in text, "Save it with notebooks/refresh.py."
    assert len(text) < 300_000


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "ipywidgets", None)
    with pytest.raises(ImportError, match=r"pip install .*\[notebooks\]"):
        runpy.run_path(str(FOLDER / "lesson.py"))
