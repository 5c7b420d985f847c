"""Correct particle-number cumulants for the detector that measured them.

Start with `correct`. The names below, and `unthin.algebra`, are the whole public API.
"""

from unthin import algebra
from unthin.api.correct import accumulate, correct, examine, load, unfold
from unthin.api.studies import closure, reproduce, simulate
from unthin.errors import (
    DataError,
    LimitError,
    NotFoundError,
    OptionError,
    OutputError,
    ResponseError,
    UnthinError,
)
from unthin.options.analysis import Centrality
from unthin.responses.base import Response
from unthin.responses.matrix import ResponseMatrix
from unthin.responses.models import BetaBinomial, Binomial, Gaussian, Hypergeometric
from unthin.results.result import Result, Results, Value
from unthin.studies.examine import Examination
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
    "closure",
    "correct",
    "examine",
    "load",
    "reproduce",
    "simulate",
    "unfold",
]
