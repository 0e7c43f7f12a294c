"""The table that goes into a manuscript."""

from __future__ import annotations

import abc
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from ...errors import CdecompError
from . import writers
from .grid import Grid
from .word import write_docx


def checked_path(path: str | os.PathLike[str], endings: Sequence[str]) -> Path:
    file = Path(path).expanduser()
    if file.suffix.lower() not in endings:
        raise CdecompError(
            f"Cannot save {file.name!r}. End the name in {', '.join(endings[:-1])} or "
            f"{endings[-1]}."
        )
    if not file.parent.is_dir():
        raise CdecompError(f"Cannot save {file.name!r}: create the folder {file.parent} first.")
    return file


class Table:
    """A table for a manuscript. It prints as text, and displays in Jupyter and Quarto."""

    def __init__(self, grid: Grid) -> None:
        self._grid = grid

    def __repr__(self) -> str:
        return writers.as_text(self._grid)

    def _repr_html_(self) -> str:
        return self.to_html()

    def _repr_latex_(self) -> str:
        return self.to_latex()

    def _repr_markdown_(self) -> str:
        return self.to_markdown()

    def to_gt(self) -> Any:
        """Make a great_tables table, to style further.

        Returns
        -------
        great_tables.GT
        """
        return writers.as_gt(self._grid)

    def to_html(self) -> str:
        """Write the table as a fragment of HTML, with its styles.

        Returns
        -------
        str
        """
        return writers.as_html(self._grid)

    def to_latex(self) -> str:
        """Write the table as LaTeX, for the booktabs package. With graphicx it shrinks to fit.

        Returns
        -------
        str
            It does not float. Put it in a ``table`` environment to give it a caption.
        """
        return writers.as_latex(self._grid)

    def to_markdown(self) -> str:
        """Write a pipe table, with the footnotes as paragraphs below it.

        Returns
        -------
        str
        """
        return writers.as_markdown(self._grid)

    def to_frame(self) -> pd.DataFrame:
        """Give the formatted cells, without the footnotes. For numbers, use `Result.tidy`.

        Returns
        -------
        pandas.DataFrame
            Rows by section and label. For `Result.table` those are the method and estimator, and
            the columns are by outcome and quantity.
        """
        return writers.as_frame(self._grid)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Save the table in the format that the file's ending names.

        Parameters
        ----------
        path : str or path
            Ends in .html, .tex, .md, .csv, .txt or .docx. Word needs the ``docx`` extra.
        """
        texts = {
            ".html": lambda: writers.as_html(self._grid, page=True),
            ".tex": self.to_latex,
            ".md": self.to_markdown,
            ".csv": lambda: writers.as_csv(self._grid),
            ".txt": lambda: f"{self}\n",
        }
        file = checked_path(path, [*texts, ".docx"])
        ending = file.suffix.lower()
        if ending == ".docx":
            write_docx(self._grid, file)
            return
        text = texts[ending]()
        # Excel reads a CSV file as UTF-8 only if it starts with a byte-order mark.
        marked = ending == ".csv" and not text.isascii()
        file.write_text(text, encoding="utf-8-sig" if marked else "utf-8")


class Tabulated(abc.ABC):
    """Displays as its default table."""

    @abc.abstractmethod
    def table(self) -> Table: ...

    def save(self, path: str | os.PathLike[str]) -> None:
        """Save the table.

        Parameters
        ----------
        path : str or path
            As for `Table.save`.
        """
        self.table().save(path)

    def __repr__(self) -> str:
        return repr(self.table())

    def _repr_html_(self) -> str:
        return self.table()._repr_html_()

    def _repr_markdown_(self) -> str:
        return self.table()._repr_markdown_()
