"""One real data set and two synthetic ones, for examples and teaching."""

from ._hypertension import simulate_hypertension
from ._nhefs import nhefs
from ._visits import simulate_visits

__all__ = ["nhefs", "simulate_hypertension", "simulate_visits"]
