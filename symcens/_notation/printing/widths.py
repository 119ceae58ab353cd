"""How wide a formula will be in print: an estimate in points at ten-point type, which errs on the wide side."""

from __future__ import annotations

import functools
import re
from collections.abc import Iterator

_TOKEN = re.compile(r"\\(?:begin|end)\{\w+\}|\\[a-zA-Z]+|\\.|\S")
_SPACED = {"+", "-", "=", "<", ">", r"\le", r"\ge", r"\ne", r"\times", r"\cdot"}
_WIDTHS = dict.fromkeys("0123456789/", 5.0) | dict.fromkeys("()[]!'ijltfIJ", 4.6) | dict.fromkeys("mwMWNKHRXQUV", 10.0)
_WIDTHS |= {",": 4.5, "&": 10.0, r"\,": 1.7, r"\quad": 10.0, r"\qquad": 20.0, r"\left": 5.0, r"\right": 5.0}
_WIDTHS |= {r"\Bigl": 3.5, r"\Bigr": 3.5, r"\infty": 10.0, r"\sqrt": 10.0, r"\int": 12.0}
_WIDTHS |= dict.fromkeys((r"\mathrm", r"\text", r"\operatorname", r"\begin{cases}", r"\begin{pmatrix}"), 0.0)
_WIDTHS |= {
    f"\\{name}": 5.5 * len(name) + 2 for name in "log exp sin cos tan cot sinh cosh tanh min max arctan".split()
}
_SCRIPT, _OPERATOR, _ENVIRONMENT = 0.8, 14.5, 10.0


def _argument(tokens: Iterator[str], is_script: bool) -> float:
    token = next(tokens, "")
    return _group(tokens, is_script) if token == "{" else _symbol(token, is_script)


def _symbol(token: str, is_script: bool) -> float:
    if token in _SPACED:
        return 7.8 if is_script else 13.4
    return _WIDTHS.get(token, 7.8 if token.isupper() or token[1:2].isupper() else 6.2 if len(token) > 1 else 5.7)


def _group(tokens: Iterator[str], is_script: bool) -> float:
    """The width up to the closing brace. Of the rows of a table, it is the widest."""
    total, widest, stacked = 0.0, 0.0, 0.0
    for token in tokens:
        if token == "}" or token.startswith(r"\end"):
            break
        if token in "^_":
            # A subscript and a superscript lie above each other, and above a sum's sign.
            size = _SCRIPT * _argument(tokens, True) + 0.5
            total, stacked = total + max(0.0, size - stacked), max(stacked, size)
            continue
        stacked = _OPERATOR if token in (r"\sum", r"\prod") else 0.0
        if token == r"\\":
            total, widest = 0.0, max(widest, total)
        elif token in (r"\frac", r"\binom"):
            total += max(_argument(tokens, is_script), _argument(tokens, is_script)) + (3 if token == r"\frac" else 15)
        elif token == "{" or token.startswith(r"\begin"):
            total += _group(tokens, is_script) + (0 if token == "{" else 2 * _ENVIRONMENT)
        else:
            total += stacked + 3.5 if stacked else _symbol(token, is_script)
    return max(widest, total)


@functools.lru_cache(maxsize=4_096)
def width(latex: str) -> float:
    """The width of a formula in a display."""
    return _group(iter(_TOKEN.findall(latex)), False)
