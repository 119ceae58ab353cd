"""A Markdown page with formulas, tables and figures."""

from __future__ import annotations

import csv
import hashlib
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

import symcens as sc
from symcens._notation.printing.letters import Letters
from symcens._notation.printing.steps import aligned, markdown_steps

FOLDER = Path(__file__).parent
PAPERS = ("lomax_information", "random_size", "rayleigh_prediction", "hybrid_cost")


def table_path(name: str) -> Path:
    """The file of a paper's printed table."""
    return FOLDER / "tables" / f"{name}.csv"


def printed(name: str) -> list[dict[str, str]]:
    """The rows of a paper's printed table, without the columns that the tests compare with."""
    with table_path(name).open(encoding="utf-8") as file:
        return [
            {k: v for k, v in row.items() if not k.startswith(("recomputed", "status"))} for row in csv.DictReader(file)
        ]


def fingerprint(figure: Figure) -> str:
    """A digest of a figure's curves. It is stored in the image, so that a stale one can be told on any machine."""
    numbers = " ".join(f"{value:.4g}" for ax in figure.axes for line in ax.lines for value in line.get_xydata().flat)  # type: ignore[union-attr]
    return hashlib.sha256(numbers.encode()).hexdigest()


class Page:
    """The blocks of one page. `symbols` has the paper's letter for each parameter."""

    def __init__(self, name: str, title: str, symbols: dict[str, str]) -> None:
        self.name, self.figures, self.letters = name, dict[Path, Figure](), Letters(symbols, symbols)
        self.blocks = [f"# {title}", f"`python -m derivations` writes this page from [{name}.py]({name}.py)."]

    def text(self, *paragraphs: str) -> None:
        """Add paragraphs."""
        self.blocks += paragraphs

    def derivation(self, derived: sc.Derivation, *headings: str, result: bool = True) -> None:
        """Add a derivation's steps whose headings begin like these, and then its result with its conditions."""
        steps = [step for step in derived.steps[:-1] if step.heading.startswith(headings)]
        self.blocks.append(
            markdown_steps(
                steps + derived.steps[-1:] if result else steps, derived.conditions if result else [], self.letters
            )
        )

    def formula(self, *lines: str) -> None:
        """Add a display."""
        self.blocks.append(f"```math\n{aligned(lines)}\n```")

    def proof(self, verdict: sc.Verdict) -> None:
        """Add the checker's proof of the statement above. A statement without one stops the page."""
        if verdict.proof is None:
            raise ValueError(f"The statement is not proved. {verdict}")
        steps = markdown_steps(verdict.proof, [], self.letters)
        self.blocks.append(f"<details><summary>Proof, by <code>sc.check</code></summary>\n\n{steps}\n\n</details>")

    def table(self, header: Sequence[str], rows: Iterable[Sequence[object]], folded: str | None = None) -> None:
        """Add a table, folded under a title if one is given."""
        text = "\n".join("| " + " | ".join(map(str, row)) + " |" for row in (header, ["---"] * len(header), *rows))
        self.blocks.append(f"<details><summary>{folded}</summary>\n\n{text}\n\n</details>" if folded else text)

    def checked(self, marked: sc.TableVerdict, row: Sequence[str], column: str, fold: str | None = None) -> None:
        """Add a checked table: the printed value, then the recomputed one, in bold where they differ."""
        count = len(marked.cells)
        self.text(
            f"{count - len(marked.differing)} of {count} cells agree to their printed digits, rounded or truncated. "
            "A cell shows the printed value, then the recomputed one, in bold where they differ."
        )
        for part in dict.fromkeys(cell.inputs.get(fold or "") for cell in marked.cells):
            cells = [cell for cell in marked.cells if cell.inputs.get(fold or "") == part]
            columns = list(dict.fromkeys(cell.inputs[column] for cell in cells))
            rows: dict[tuple[str, ...], dict[str, str]] = {}
            for cell in cells:
                text = f"{cell.printed} / {float(cell.value):.4f}"
                key = tuple(cell.inputs[name] for name in row)
                rows.setdefault(key, {})[cell.inputs[column]] = f"**{text}**" if cell.status == "differs" else text
            body = [(*key, *(values.get(name, "") for name in columns)) for key, values in rows.items()]
            self.table([*row, *(f"{column} = {name}" for name in columns)], body, fold and f"{fold} = {part}")

    def figure(
        self, name: str, caption: str, draw: Callable[[Sequence[Axes]], None], columns: int = 1, rows: int = 1
    ) -> None:
        """Add a figure. `draw` gets the flat list of its axes."""
        figure = Figure(figsize=(6.4 if columns == 1 else 4.2 * columns, 3.6 * rows), layout="constrained")
        draw(list(figure.subplots(rows, columns, squeeze=False).flat))
        self.figures[FOLDER / "figures" / f"{name}.png"] = figure
        self.blocks.append(f"![{caption}](figures/{name}.png)")

    @property
    def markdown(self) -> str:
        """The page's text."""
        return "\n\n".join(self.blocks) + "\n"

    def write(self) -> Path:
        """Write the page and its figures."""
        for path, figure in self.figures.items():
            figure.savefig(path, dpi=110, metadata={"Software": None, "Comment": fingerprint(figure)})
        (path := FOLDER / f"{self.name}.md").write_text(self.markdown, encoding="utf-8", newline="\n")
        return path
