"""The display names of columns, levels, quantities and estimators."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from ...analysis.cells import Analysis, Cell
from ...arguments import spelled
from ...errors import CdecompError, prose, suggestion
from ...formula.nodes import Node
from ...formula.terms import Term
from ...outcomes.mean import Outcome
from ...study.study import Study
from ...study.subgroups import Subgroup
from ..text.escaping import one_line
from ..text.words import atom_words, expression_words

TITLES = {
    "mean_advantaged": "Advantaged mean",
    "mean_disadvantaged": "Disadvantaged mean",
    "mean_counterfactual": "Counterfactual mean",
    "mean_counterfactual_advantaged": "Advantaged counterfactual mean",
    "observed": "Observed disparity",
    "reduction": "Reduced disparity",
    "residual": "Residual disparity",
    "percent_reduction": "Percent reduction",
}
# The paper's "reduced disparity" can be read as what remains.
FOR_STUDIES = {
    "reduction": "Reduction (removed)",
    "residual": "Residual (remaining)",
    "percent_reduction": "Percent removed",
}
PARTS = {part: part.capitalize() for part in ("baseline", "prevalence", "effect", "selection")}
HEADINGS = {
    "obd": "Linear",
    "alt": "Linear",
    "pw": "Pure weighting (PW)",
    "rw": "Regress-then-weight (RW)",
    "rw-alt": "Regress-then-weight (RW)",
    "sr": "Sequential regression (SR)",
    "swr": "Sequential weighted regression (SWR)",
}


class Names:
    """Call it for the display name of a column, an outcome, a group or an estimator.

    A label that names a group or a quantity does not rename another variable's level.
    """

    def __init__(
        self,
        analyses: Sequence[Analysis],
        labels: Any = None,
        for_study: bool = False,
        checked: bool = True,
    ) -> None:
        if labels is not None and not isinstance(labels, Mapping):
            raise CdecompError(f"labels must be a dict from name to display text, not {labels!r}.")
        self._given = {_key(key): text for key, text in (labels or {}).items()}
        studies = [c.study for each in analyses for c in each.comparisons]
        self._study, self.for_study = studies[0], for_study
        self._groups = {_key(level.value) for study in studies for level in study.levels}
        known = {*self._groups, *TITLES, *PARTS, *HEADINGS.values()}
        known.update(name for each in analyses for name in _known(each) if self._given)
        for key in self._given if checked else ():
            if (
                key not in known
                and " = " not in key
                and (hint := suggestion(key, known - set(self._given)))
            ):
                raise CdecompError(f"labels has {key!r}, which names nothing in the result.{hint}")
        measures = {outcome.noun for each in analyses for outcome in each.outcomes}
        noun = measures.pop() if len(measures) == 1 else "value"
        self._titles = {key: text.replace(" mean", f" {noun}") for key, text in TITLES.items()}
        self._titles |= PARTS | (FOR_STUDIES if for_study else {})

    def __call__(self, key: Any) -> str:
        """For a study, an expression without a label is put in words."""
        if isinstance(key, Node) and self.for_study:
            return self.expression(key)
        return one_line(self._given.get(_key(key), key))

    def expression(self, node: Node) -> str:
        return (
            self(str(node))
            if str(node) in self._given
            else expression_words(node, self, self._value)
        )

    def _value(self, variable: str, level: str) -> str:
        return self(level) if variable == self._study.roles.group else self.level(variable, level)

    def term(self, term: Term) -> str:
        def words(atom: Node) -> str:
            columns = len(self._study.frame[atom].suffixes)
            return atom_words(atom, self.expression, columns)

        return f"the interaction of {prose(map(words, term))}" if term[1:] else words(term[0])

    def population(self, study: Study) -> str:
        if study.population.rule is not None and self.for_study:
            return f"those with {self.expression(study.population.rule)}"
        return study.population.description

    @property
    def counted(self) -> str:
        """A paper counts a table's people. Elsewhere they are the rows that they stand for."""
        if not self.for_study:
            return "Rows"
        return "People" if self._study.design.counts else "Observations"

    def among(self, text: str) -> str:
        """Replace each column's name that stands as a word of its own."""
        columns = (*self._study.frame.columns, *self._study.roles.outcome_variables)
        names = [name for name in columns if name in self._given]
        pattern = "|".join(map(re.escape, sorted(names, key=len, reverse=True)))
        return (
            re.sub(rf"(?<![\w.])({pattern})(?![A-Za-z0-9_.])", lambda m: self(m[0]), text)
            if names
            else text
        )

    def by(self, level: Subgroup) -> list[str]:
        return [self(_uncut(name, self._given)) for name in level.names]

    def title(self, quantity: str) -> str:
        return one_line(self._given.get(quantity, self._titles[quantity]))

    def level(self, variable: str, level: Any) -> str:
        if (key := f"{variable} = {_key(level)}") in self._given:
            return self(key)
        return one_line(level) if _key(level) in {*self._groups, *self._titles} else self(level)

    def group(self, study: Study, g: int) -> str:
        """A group that is only a number, or true or false, is shown with its column."""
        text = self(study.levels[g].value)
        vague = re.fullmatch(r"[-\d.]+|true|false|yes|no|.", text, re.IGNORECASE)
        return f"{self(study.roles.group)} = {text}" if vague else text

    def subgroup(self, analysis: Analysis) -> str:
        if (own := analysis.subgroup) is None:
            return ""
        levels = map(self.level, own.names, own.values)
        return ", ".join(map("{} = {}".format, self.by(own), levels))

    def within(self, text: str) -> str:
        """Replace each name that a sentence has in backticks."""
        return re.sub(
            "`([^`]+)`",
            lambda match: self(match[1]) if match[1] in self._given else self.among(match[1]),
            text,
        )


def _uncut(text: str, given: Mapping[str, str]) -> str:
    """The levels of cut(age, ...) are ranges of age."""
    match = re.match(r"(?:cut|factor)\(`?([^,()`]+)`?[,)]", text)
    return match[1] if match and text not in given else text


def _key(key: Any) -> str:
    return str(spelled(key)).strip()


def _known(analysis: Analysis) -> Iterator[str]:
    study, level = analysis.study, analysis.subgroup
    yield from (*study.outcomes, *study.frame.columns, *study.roles.outcome_variables)
    yield from (*study.design.columns, *analysis.outcomes[0].question.values())
    yield from (text for each in analysis.outcomes for text in (each.event or "", each.source))
    yield from (estimator.label for estimator in analysis.estimators)
    yield from (text for column in study.frame.columns.values() for text in column.levels)
    yield from (*level.names, *level.variables, *map(_key, level.values)) if level else ()


def outcome_title(outcome: Outcome, name: Names) -> str:
    """Name the event too, unless the user has given the outcome a label."""
    if name.for_study:
        return outcome.heading(name)
    title = name(outcome.name)
    return outcome.named(name) if title == outcome.name else title


def cell_parts(analysis: Analysis, cell: Cell, name: Names, group: str = "") -> list[str]:
    """Whatever but its outcome tells a cell from the others. `group` replaces its level."""
    parts = [name.subgroup(analysis)]
    if len(analysis.comparisons) > 1:
        parts.append(group or name.group(cell.comparison.study, 1))
    if len(analysis.estimators) > 1:
        parts.append(name(cell.estimator.label))
    return list(filter(None, parts))


def cell_title(analysis: Analysis, cell: Cell, name: Names, group: str = "") -> str:
    title = f"{outcome_title(cell.outcome, name)} {cell.outcome.per(name)}".rstrip()
    return ", ".join([title, *cell_parts(analysis, cell, name, group)])
