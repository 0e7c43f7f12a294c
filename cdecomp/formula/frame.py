"""The analysed rows' columns, and the value of each atom on them or on altered rows."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..errors import DataError, FormulaError, LimitError, quoted
from .evaluate import Columns, Evaluator, check_defined
from .limits import MAX_LEVELS
from .nodes import Node
from .values import Vector

_FEW_LEVELS = 30


class ModelFrame:
    """Gives each atom as numbers or a factor, with what it learns frozen on the analysed rows."""

    def __init__(self, columns: Columns, rows: int) -> None:
        self.columns = dict(columns)
        self.rows = rows
        self.evaluator = Evaluator()
        self._atoms: dict[Node, Vector] = {}

    def __getitem__(self, atom: Node) -> Vector:
        found = self._atoms.get(atom)
        if found is None:
            value = self.evaluator(atom, self.columns).trusted()
            if not value.per_row:
                raise atom.error("this is the same for every row. Remove it.")
            check_defined(atom, value, self.columns)
            found = value if value.kind == "number" else self._factor(atom, value)
            self._atoms[atom] = found
        return found

    def value(self, node: Node) -> Vector:
        """Evaluate any expression on these rows, unchecked."""
        return self.evaluator(node, self.columns)

    @property
    def cells(self) -> int:
        """How many numbers it holds."""
        vectors = (*self.columns.values(), *self._atoms.values())
        return sum({id(vector.values): vector.values.size for vector in vectors}.values())

    def _factor(self, atom: Node, value: Vector) -> Vector:
        value = value.as_labels()
        used = [value.label(code) for code in value.distinct()]
        if len(used) > _FEW_LEVELS and 2 * len(used) > self.rows:
            raise atom.error(
                f"`{atom.text}` is a factor with {len(used):,} levels in {self.rows:,} rows "
                f"({quoted(used, 3)}), so it looks like an ID. Leave it out, or pass it as "
                "cluster=.",
                DataError,
            )
        if len(used) > MAX_LEVELS:
            raise atom.error(
                f"`{atom.text}` is a factor with {len(used):,} levels ({quoted(used, 3)}), and the "
                f"limit is {MAX_LEVELS}. Merge levels, or, if it is an ID, pass it as cluster=.",
                LimitError,
            )
        return replace(value.recoded(used), kind="factor")

    def on(self, atom: Node, columns: Columns, advice: str) -> Vector:
        """Evaluate an atom on other rows. `advice` says what to do if it is undefined there."""
        learned = self[atom]
        try:
            value = self.evaluator(atom, columns).trusted()
        except FormulaError as error:
            head, _, caret = str(error).partition("\n")
            raise FormulaError(f"{head} {advice}\n{caret}") from None
        if learned.labelled:
            value = value.as_labels().recoded(learned.levels)
        check_defined(atom, value, columns, advice)
        return learned.having(np.asarray(value.values))


class CopiedFrame(ModelFrame):
    """Copies of another frame's rows, perhaps altered, with its knots and levels."""

    def __init__(self, source: ModelFrame, columns: Columns, rows: int) -> None:
        super().__init__(columns, rows)
        self.source, self.evaluator = source, source.evaluator

    def __getitem__(self, atom: Node) -> Vector:
        if atom not in self._atoms:
            advice = "Those rows have the assigned values. Choose others, or simplify this term."
            self._atoms[atom] = self.source.on(atom, self.columns, advice)
        return self._atoms[atom]
