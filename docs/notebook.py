"""Write the walk-through as a notebook, from its page: python -m docs.notebook"""

from __future__ import annotations

import doctest
import re
from pathlib import Path

from nbformat import NotebookNode, v4, write

PAGE = Path(__file__).parent / "walk-through.md"
PATH = PAGE.with_suffix(".ipynb")


def _code_cells(block: str) -> list[NotebookNode]:
    """A cell for each example that shows something, with the silent ones before it."""
    cells, lines = list[NotebookNode](), list[str]()
    for example in doctest.DocTestParser().get_examples(block):
        lines.append(example.source + ("\n" if example.source.startswith("import ") else ""))
        if example.want:
            shown = v4.new_output("stream", name="stdout", text=example.want)
            cells, lines = [*cells, v4.new_code_cell("".join(lines).rstrip(), outputs=[shown])], []
    return [*cells, v4.new_code_cell("".join(lines).rstrip())] if lines else cells


def notebook() -> NotebookNode:
    """The page's text and examples as cells, with the outputs that it shows."""
    cells: list[NotebookNode] = []
    for place, part in enumerate(re.split(r"```(?:pycon)?\n", PAGE.read_text("utf-8"))):
        cells += _code_cells(part) if place % 2 else [v4.new_markdown_cell(part.strip())] if part.strip() else []
    for number, cell in enumerate(cells):
        cell.id = f"cell-{number}"
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    return v4.new_notebook(cells=cells, metadata={"kernelspec": kernel})


if __name__ == "__main__":
    write(notebook(), PATH)
