"""Correct particle-number cumulants for the detector that measured them.

Start with `correct`. The names below, and `unthin.algebra`, are the whole public API.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from unthin.version import __version__

if TYPE_CHECKING:
    from unthin import algebra
    from unthin.api.calibrate import calibrate
    from unthin.api.canonical import canonical
    from unthin.api.correct import accumulate, correct, unfold
    from unthin.api.init import init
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
    from unthin.options.classes.centrality import Centrality
    from unthin.responses.public import (
        BetaBinomial,
        Binomial,
        Gaussian,
        Hypergeometric,
        Response,
        ResponseMatrix,
    )
    from unthin.results.value import Value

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
    "init",
    "load",
    "reproduce",
    "show",
    "simulate",
    "unfold",
]

# The names are imported when they are first used, so that the command can start before NumPy does.
_HOMES = (
    "errors", "options.classes.centrality", "responses.public", "results.value", "api.results",
    "api.show", "api.correct", "api.calibrate", "api.canonical", "api.studies", "api.init",
)  # fmt: skip

if not TYPE_CHECKING:  # a type checker would take this to allow any name

    def __getattr__(name: str) -> object:
        if name == "algebra":
            return import_module("unthin.algebra")
        if name in __all__:
            for home in _HOMES:
                if hasattr(module := import_module(f"unthin.{home}"), name):
                    globals()[name] = getattr(module, name)
                    return globals()[name]
        raise AttributeError(f"module 'unthin' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__
