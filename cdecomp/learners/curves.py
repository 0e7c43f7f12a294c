"""The default learner's building blocks: each input as a line and as waves in its rank."""

from __future__ import annotations

import numpy as np

from ..formula.values import Array

WAVES = 8
_KNOTS = np.linspace(0, 1, 41)
# In standard deviations. A curve or product must not be set by one outlying row.
_REACH = 3.5


class Curves:
    """Turns inputs into atoms, each a row of a matrix.

    The atoms are a constant, each input's standardized line, and then for each input in `bent`
    the cosines of its rank, made orthonormal to its line. All are flat beyond the training rows.
    `index[j, k]` locates input j's atom of order k, or is zero if it has none. A line has order 0.
    """

    def __init__(self, inputs: Array, weights: Array, bend: bool) -> None:
        count, shares = len(inputs), weights / weights.sum()
        self.centres = inputs @ shares
        spread = np.sqrt((inputs - self.centres[:, None]) ** 2 @ shares)
        varied = spread > 1e-9 * np.abs(self.centres) + 1e-150
        self.scales = np.divide(1, spread, out=np.zeros(count), where=varied)
        self.ends = inputs.min(axis=1)[:, None], inputs.max(axis=1)[:, None]
        between = (inputs > self.ends[0]) & (inputs < self.ends[1])
        self.bent = np.flatnonzero(between.any(axis=1) & varied & bend)
        self.knots = [_knots(inputs[j]) for j in self.bent]
        self.index = np.zeros((count, WAVES + 1), dtype=np.intp)
        self.index[:, 0] = 1 + np.arange(count)
        self.index[self.bent, 1:] = 1 + count + np.arange(len(self.bent) * WAVES).reshape(-1, WAVES)
        self.rotations: dict[int, Array] = {}
        self._shares: Array | None = shares

    def atoms(self, inputs: Array, wanted: Array | None = None) -> Array:
        """The first call must be on the training rows. Atoms that are not `wanted` may be unset."""
        count, rows = inputs.shape
        atoms = np.empty((1 + count + WAVES * len(self.bent), rows))
        atoms[0] = 1
        atoms[1 : 1 + count] = (np.clip(inputs, *self.ends) - self.centres[:, None]) * self.scales[
            :, None
        ]
        for j, (values, ranks) in zip(self.bent.tolist(), self.knots, strict=True):
            first = self.index[j, 1]
            if wanted is not None and not ((wanted >= first) & (wanted < first + WAVES)).any():
                continue
            raw = np.empty((WAVES + 2, rows))
            raw[0], raw[1] = 1, limited(atoms[1 + j])
            raw[2] = np.cos(np.pi * np.interp(inputs[j], values, ranks))
            # Chebyshev's recurrence gives the other cosines.
            twice = 2 * raw[2]
            raw[3] = twice * raw[2] - 1
            for k in range(4, WAVES + 2):
                raw[k] = twice * raw[k - 1] - raw[k - 2]
            if self._shares is not None:
                gram = (raw * self._shares) @ raw.T + 1e-4 * np.eye(len(raw))
                self.rotations[j] = np.linalg.inv(np.linalg.cholesky(gram))[2:]
            atoms[first : first + WAVES] = limited(self.rotations[j] @ raw)
        self._shares = None
        return atoms


def limited(atoms: Array) -> Array:
    return np.clip(atoms, -_REACH, _REACH)


def _knots(values: Array) -> tuple[Array, Array]:
    """Some of an input's values, each with its mid-rank as a share."""
    ordered = np.sort(values)
    knots = np.unique(ordered[np.round(_KNOTS * (len(values) - 1)).astype(np.intp)])
    ranks = np.searchsorted(ordered, knots) + np.searchsorted(ordered, knots, "right")
    return knots, ranks / (2 * len(values))
