"""Run notebooks and save them with still pictures only: python notebooks/refresh.py [FILE...]"""

import sys
from pathlib import Path

import nbformat
from nbclient import NotebookClient

HERE = Path(__file__).parent


def refresh(path: Path) -> None:
    notebook = nbformat.read(path, as_version=4)
    NotebookClient(
        notebook,
        resources={"metadata": {"path": HERE}},
        record_timing=False,
        store_widget_state=False,
        coalesce_streams=True,
    ).execute()
    for cell in notebook.cells:
        # With no kernel, a widget shows as an error, and it would hide its still picture.
        for output in cell.get("outputs", [])[:]:
            data = output.get("data", {})
            if data.pop("application/vnd.jupyter.widget-view+json", None) and len(data) < 2:
                cell.outputs.remove(output)
    nbformat.write(notebook, path)


if __name__ == "__main__":
    for name in sys.argv[1:] or sorted(HERE.glob("*.ipynb")):
        refresh(Path(name))
