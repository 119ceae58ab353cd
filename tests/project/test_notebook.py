import nbformat
import pytest
from nbclient import NotebookClient

from docs.notebook import PATH, notebook
from tests.helpers import ROOT


def text_of(cell):
    outputs = (output for output in cell.get("outputs", ()) if output.get("name") != "stderr")
    return "".join(
        output.text if output.output_type == "stream" else output.data["text/plain"] + "\n"
        for output in outputs
        if output.output_type != "display_data"
    )


@pytest.mark.slow
def test_the_notebook_is_the_page_and_runs_as_it_shows(monkeypatch):
    stored = nbformat.read(PATH, 4)
    assert stored == notebook(), "run python -m docs.notebook"
    monkeypatch.delenv("MPLBACKEND")
    ran = NotebookClient(nbformat.read(PATH, 4), resources={"metadata": {"path": str(ROOT)}}).execute()
    assert list(map(text_of, ran.cells)) == list(map(text_of, stored.cells))
    assert sum("image/png" in output.get("data", ()) for cell in ran.cells for output in cell.get("outputs", ())) == 2
