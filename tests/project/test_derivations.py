import importlib

import pytest
from PIL import Image

from derivations.page import FOLDER, PAPERS, fingerprint


@pytest.mark.slow
@pytest.mark.parametrize("name", PAPERS)
def test_the_page_and_its_figures_are_not_stale(name):
    page = importlib.import_module(f"derivations.{name}").page()
    assert page.markdown == (FOLDER / f"{name}.md").read_text(encoding="utf-8"), "run python -m derivations"
    for path, figure in page.figures.items():
        with Image.open(path) as image:
            assert image.text["Comment"] == fingerprint(figure), "run python -m derivations"
