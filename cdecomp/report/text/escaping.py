"""Make any label plain text in each format."""

from __future__ import annotations

import html
import re
import unicodedata

_LATEX = {
    **{c: "\\" + c for c in "&%$#_{}"},
    "\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}",
    "<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "]": "{]}",
    "*": "{*}", "`": r"\textasciigrave{}", "†": r"\dag{}", "«": r"$\ll$", "»": r"$\gg$",
}  # fmt: skip
# What pdflatex knows only as mathematics.
_MATHEMATICS = {
    "≥": r"\geq", "≤": r"\leq", "⩾": r"\geq", "⩽": r"\leq", "≧": r"\geq", "≦": r"\leq", "−": "-",
    "≠": r"\neq", "≈": r"\approx", "∼": r"\sim", "≡": r"\equiv", "∞": r"\infty", "√": r"\surd",
    "∆": r"\Delta", "∑": r"\Sigma", "∈": r"\in", "∙": r"\cdot", "⋅": r"\cdot", "′": "'", "″": "''",
    "↔": r"\leftrightarrow", "⇒": r"\Rightarrow", "ς": r"\varsigma", "ϵ": r"\epsilon", "ο": "o",
    "ϕ": r"\phi", "ϑ": r"\vartheta", "λ": r"\lambda", "Λ": r"\Lambda", "∂": r"\partial",
    **{a: rf"\mathrm{{{b}}}" for a, b in zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧ", "ABEZHIKMNOPTX", strict=True)},
}  # fmt: skip


def one_line(text: object) -> str:
    """Turn control characters and line breaks into single spaces."""
    return " ".join("".join(c if c.isprintable() else " " for c in str(text)).split())


def for_html(text: str) -> str:
    """Escape text, also from MathJax and from great_tables' unit notation."""
    return from_mathjax(html.escape(text).replace("{", "&#123;").replace("}", "&#125;"))


def from_mathjax(markup: str) -> str:
    """MathJax does not look for its delimiters across elements."""
    return re.sub(r"[$\\]", r"<span>\g<0></span>", markup)


def for_markdown(text: str) -> str:
    text = one_line(text).replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    text = re.sub(r"[`*_|#~^$@{}]|(?<=-)-|(?<=:):", r"\\\g<0>", text.replace("\\", "&#92;"))
    # A backslash before a bracket would open mathematics in a notebook.
    text = text.replace("&\\#92;", "&#92;").replace("[", "&#91;").replace("]", "&#93;")
    # Quotes stay straight, so that an argument can be pasted.
    text = re.sub("['\"]", r"\\\g<0>", text)
    return re.sub(r"^(\(?\w{1,4})([.)]) |^([-+:])(?= )", _unlisted, text)


def _unlisted(match: re.Match[str]) -> str:
    """Keep a paragraph's opening from being read as an item of a list."""
    if match[3]:
        return f"\\{match[3]}"
    return f"{match[1]}&#{ord(match[2])}; "


def for_latex(text: str) -> str:
    return "".join(map(_latex_character, text)).replace("--", "-{}-")


def _latex_character(c: str) -> str:
    if c in _LATEX:
        return _LATEX[c]
    if c in _MATHEMATICS:
        return f"${_MATHEMATICS[c]}$"
    kind, _, code = unicodedata.decomposition(c).partition(" ")
    if kind in ("<super>", "<sub>"):
        inner = for_latex("".join(chr(int(each, 16)) for each in code.split()))
        return rf"\text{kind[1:-1]}script{{{inner}}}"
    base = unicodedata.normalize("NFKD", c)[0]
    greek = re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(base, ""))
    if greek and base != c:
        return _latex_character(base)
    if greek and (ord("Α") <= ord(c) <= ord("ω")):
        return f"$\\{greek[2].lower() if greek[1] == 'SMALL' else greek[2].title()}$"
    return c


def fenced(text: str) -> str:
    """A Markdown block that shows text as it is."""
    fence = "`" * max(3, 1 + max(map(len, re.findall("`+", text)), default=0))
    return f"{fence}\n{text}\n{fence}"


def pipe_table(header: list[str], rows: list[list[str]], labels: int) -> str:
    """Cells are already Markdown. pandoc shares a wide table's width by the dashes' lengths."""
    widths = [
        max(*(min(len(cell), 45) for cell in cells), *map(len, title.split() or [""]), 3) + 2
        for title, *cells in zip(header, *rows, strict=True)
    ]
    rules = [f":{'-' * w}" if j < labels else f"{'-' * w}:" for j, w in enumerate(widths)]
    return "\n".join("| " + " | ".join(line) + " |" for line in (header, rules, *rows))
