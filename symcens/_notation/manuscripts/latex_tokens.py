"""The tokens of a formula in LaTeX, without what only sets it in type: spacing, sizes, alignment and delimiters."""

from __future__ import annotations

import re
import unicodedata
from typing import NamedTuple

from symcens._notation.reading.names import is_greek, spelled
from symcens._numerics.base.errors import SymcensError, quoted

_SMALL = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi omicron pi rho sigma tau upsilon"
GREEK = frozenset(
    [*_SMALL.split(), "phi", "chi", "psi", "omega"]
    + ["Gamma", "Delta", "Theta", "Lambda", "Xi", "Pi", "Sigma", "Upsilon", "Phi", "Psi", "Omega"]
)
OPENING = {"(": ")", "[": "]", "{": "}", r"\{": r"\}", r"\lfloor": r"\rfloor", r"\lceil": r"\rceil"}
OPENING |= {r"\lvert": r"\rvert", r"\cases": r"\end", r"\matrix": r"\end"}
RELATIONS = ("=", "<", ">", "<=", ">=", "!=")
# A line break or a wide space, which may end a clause.
PAUSE = r"\quad"

_DISPLAYS = r"(?:equation|align|aligned|alignat|split|multline|multlined|gather|gathered|eqnarray|displaymath|math)\*?"
_ARRAY = r"\\begin\{array\}\s*\{[^{}]*\}"
_REWRITTEN = [
    (r"(?<!\\)%.*", ""),
    (r"\\\\\*?(?:\[\s*-?[\d.]+\s*[a-z]{2}\s*\])?", r" \\newline "),
    (r"\\(?:label|tag\*?|hspace\*?|[hv]?phantom)\s*\{(?:[^{}]|\{[^{}]*\})*\}", " "),
    (rf"\\begin\{{{_DISPLAYS}\}}(?:\[[tbc]\])?|\\end\{{{_DISPLAYS}\}}|\$|\\[][()]", " "),
    (rf"\\left\s*\\\{{\s*{_ARRAY}|\\begin\{{d?cases\}}", r" \\cases "),
    (rf"{_ARRAY}|\\begin\{{[pb]?matrix\}}", r" \\matrix "),
    (r"\\end\{(?:array|d?cases|[pb]?matrix)\}", r" \\end "),
    (r"\\(?:left|[bB]igg?l)\s*\|", r" \\lvert "),
    (r"\\(?:right|[bB]igg?r)\s*\|", r" \\rvert "),
    (r"\\(?:left|right|middle|[bB]igg?[lrm]?)(?![a-zA-Z])\s*\.?", " "),
    (r"\\(?:(?:display|text|script)style|(?:no)?limits|nonumber|notag|allowbreak)(?![a-zA-Z])|\\[,;:! ]|~", " "),
    (r"\{\s*\\(?:rm|it)\s+([A-Za-z]+)\s*\}", r"\\mathrm{\1}"),
    (r"\^\s*\{\s*((?:\\prime\s*)+)\}", r"\1"),
    (r"\.\.\.", r"\\dots "),
    (r"(?<=[\^_])\s*\{\}|(?<![\^_}])\{\}", " "),
]
_SAME = {r"\le": "<=", r"\leq": "<=", r"\leqslant": "<=", r"\ge": ">=", r"\geq": ">=", r"\geqslant": ">="}
_SAME |= {r"\ne": "!=", r"\neq": "!=", r"\lt": "<", r"\gt": ">", "≤": "<=", "≥": ">=", "≠": "!=", ":=": "="}
_SAME |= dict.fromkeys((r"\cdot", r"\times", r"\ast", "×", "·", "⋅"), "*") | {r"\div": "/", "−": "-", "–": "-"}
_SAME |= {r"\dfrac": r"\frac", r"\tfrac": r"\frac", r"\cfrac": r"\frac", r"\dbinom": r"\binom", r"\tbinom": r"\binom"}
_SAME |= {r"\lbrace": r"\{", r"\rbrace": r"\}", r"\lbrack": "[", r"\rbrack": "]", r"\prime": "'", r"\overline": r"\bar"}
_SAME |= {r"\qquad": PAUSE, r"\ldots": r"\dots", r"\cdots": r"\dots", r"\vert": "|", r"\mid": "|", "∞": r"\infty"}
_WORDS = {r"\lor": "or", r"\vee": "or", r"\land": "and", r"\wedge": "and"}
_TOKEN = re.compile(
    r"\\(?:math(?:rm|it|bb|cal|sf|bf)|operatorname\*?|text(?:rm|it|normal)?|mbox)\s*\{(?P<word>[^{}]*)\}"
    r"|(?P<prose>(?<![a-zA-Z])(?:where|with|and|for|or|if|is|denotes|Euler\S*|constant)(?=[\s.,]|$))"
    r"|\\[a-zA-Z]+|\\.|<=|>=|:=|\S"
)


class Token(NamedTuple):
    """`kind` is "letter", "digit", "word" for upright text, "sign" or "end". `is_joined`: no space stands before it."""

    kind: str
    text: str
    is_joined: bool = False


END = Token("end", "")


def is_latex(text: str) -> bool:
    """Whether a formula is written in LaTeX."""
    return "\\" in text or "$" in text or "_{" in text


def _token(text: str, is_joined: bool) -> Token:
    name = text[1:].removeprefix("var") if text.startswith("\\") else text
    if text in _WORDS:
        return Token("word", _WORDS[text])
    if text.startswith("\\") and name in (*GREEK, "ell"):
        return Token("letter", name)
    if len(text) == 1 and text.isalpha():
        return Token("letter", spelled(text), is_joined and not is_greek(text))
    return Token("digit" if text in tuple("0123456789") else "sign", _SAME.get(text, text), is_joined)


def _raw_tokens(text: str) -> list[Token]:
    for pattern, replacement in _REWRITTEN:
        text = re.sub(pattern, replacement, text)
    if not unicodedata.is_normalized("NFKC", text) and re.search("[²³¹\u2070-\u209f¼-¾]", text):
        raise SymcensError(f"Cannot read {quoted(text)}: in LaTeX, write a power with ^ and an index with _.")
    text, tokens = unicodedata.normalize("NFKC", text), []
    for match in _TOKEN.finditer(text):
        if match["prose"]:
            tokens.append(Token("word", match[0]))
        elif match["word"] is None:
            tokens.append(_token(match[0], match.start() > 0 and not text[match.start() - 1].isspace()))
        else:
            words = re.findall(r"[\w']+|[^\w\s]", match["word"].replace(r"\_", "_"))
            tokens += [Token("word", word) if word[0].isalnum() else _token(word, False) for word in words]
    return tokens


def tokenize(text: str) -> list[Token]:
    """The tokens. Alignment marks and line breaks are kept only in cases, matrices and stacked limits."""
    tokens: list[Token] = []
    in_table: list[bool] = []
    for token in _raw_tokens(text):
        if token.text in OPENING and token.kind == "sign":
            is_stack = token.text == "{" and bool(tokens) and tokens[-1].text == r"\substack"
            in_table.append(is_stack or OPENING[token.text] == r"\end")
        elif token.text in OPENING.values() and in_table:
            in_table.pop()
        if token.text in ("&", r"\newline") and in_table and in_table[-1]:
            tokens.append(token)
        elif token.text in (r"\newline", PAUSE):
            if not in_table:
                tokens.append(Token("sign", PAUSE))
        elif token.text != "&":
            tokens.append(token)
    return tokens


def outermost(tokens: list[Token]) -> list[int]:
    """The places of the tokens that no bracket encloses, with each bracket counted by its opening."""
    places, depth = [], 0
    for place, token in enumerate(tokens):
        if depth == 0:
            places.append(place)
        if token.kind == "sign" and token.text in OPENING:
            depth += 1
        elif token.kind == "sign" and token.text in OPENING.values():
            depth = max(0, depth - 1)
    return places


def split(tokens: list[Token], *separators: str) -> list[list[Token]]:
    """The parts between the separators that no bracket encloses."""
    cuts = [place for place in outermost(tokens) if tokens[place].text in separators and tokens[place].kind != "letter"]
    return [tokens[start + 1 : end] for start, end in zip([-1, *cuts], [*cuts, len(tokens)], strict=True)]
