"""The quick-start notebook is stored clean, and runs from top to bottom."""

import os

import nbformat
import pytest
from nbclient import NotebookClient

from tests.shared_data import ROOT


@pytest.fixture
def notebook():
    return nbformat.read(ROOT / "experiments" / "quickstart.ipynb", as_version=4)


def test_it_is_stored_without_outputs(notebook):
    nbformat.validate(notebook)
    assert not any(cell.get("outputs") or cell.get("execution_count") for cell in notebook.cells)


@pytest.mark.slow
def test_it_runs_and_shows_its_tables_and_pictures(notebook, tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(ROOT), prepend=os.pathsep)
    monkeypatch.delenv("MPLBACKEND", raising=False)
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    shown = [kind for output in outputs for kind in output.get("data", {})]
    assert (shown.count("image/png"), shown.count("text/html")) == (5, 6)
    assert not [output.text for output in outputs if "Warning" in output.get("text", "")]
    assert sorted(path.name for path in tmp_path.iterdir()) == ["backtest.html", "fit.html", "fit.nc"]
