"""Correct particle-number cumulants for the detector that measured them.

Start with `correct`. The names below, and `unthin.algebra`, are the whole public API.
"""

from unthin import algebra
from unthin.api.calibrate import calibrate
from unthin.api.canonical import canonical
from unthin.api.correct import accumulate, correct, unfold
from unthin.api.results import Examination, Result, Results
from unthin.api.show import load, show
from unthin.api.studies import closure, examine, reproduce, simulate
from unthin.errors import (
    DataError,
    LimitError,
    NotFoundError,
    OptionError,
    OutputError,
    ResponseError,
    UnthinError,
)
from unthin.options.centrality import Centrality
from unthin.responses.public import (
    BetaBinomial,
    Binomial,
    Gaussian,
    Hypergeometric,
    Response,
    ResponseMatrix,
)
from unthin.results.value import Value
from unthin.version import __version__

__all__ = [
    "BetaBinomial",
    "Binomial",
    "Centrality",
    "DataError",
    "Examination",
    "Gaussian",
    "Hypergeometric",
    "LimitError",
    "NotFoundError",
    "OptionError",
    "OutputError",
    "Response",
    "ResponseError",
    "ResponseMatrix",
    "Result",
    "Results",
    "UnthinError",
    "Value",
    "__version__",
    "accumulate",
    "algebra",
    "calibrate",
    "canonical",
    "closure",
    "correct",
    "examine",
    "load",
    "reproduce",
    "show",
    "simulate",
    "unfold",
]
