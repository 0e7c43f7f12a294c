"""Causal decomposition analysis of disparities.

The names in ``__all__`` are the public interface. Every subpackage but ``datasets`` is internal.
"""

from . import datasets
from .analysis.estimate import Estimate
from .api import compare, decompose
from .data.replicates import Replicates
from .errors import (
    AssumptionError,
    BootstrapError,
    CdecompError,
    CdecompWarning,
    DataError,
    EstimateWarning,
    FormulaError,
    InferenceWarning,
    LimitError,
    MissingDataWarning,
    ModelWarning,
)
from .learners.choice import Learners
from .report.comparison import Comparison
from .report.contributions import Contributions
from .report.diagnostics import Diagnostics
from .report.models import Model
from .report.result import Result
from .report.sensitivity import Sensitivity
from .report.tables.table import Table
from .report.text.methods import Methods
from .report.text.summary import Summary
from .study.control import Control
from .study.standard import Standard
from .version import __version__ as __version__

__all__ = [
    "AssumptionError",
    "BootstrapError",
    "CdecompError",
    "CdecompWarning",
    "Comparison",
    "Contributions",
    "Control",
    "DataError",
    "Diagnostics",
    "Estimate",
    "EstimateWarning",
    "FormulaError",
    "InferenceWarning",
    "Learners",
    "LimitError",
    "Methods",
    "MissingDataWarning",
    "Model",
    "ModelWarning",
    "Replicates",
    "Result",
    "Sensitivity",
    "Standard",
    "Summary",
    "Table",
    "compare",
    "datasets",
    "decompose",
]
