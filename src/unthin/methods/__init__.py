"""The correction methods. Each turns a `Problem` into `Weights`, and has a file of its own."""

from collections.abc import Callable
from dataclasses import dataclass

from unthin.methods import (
    bayes,
    effective,
    expansion,
    factorial,
    smooth,
    stable,
    svd,
    tikhonov,
    triangular,
)
from unthin.methods.problem import Problem, Weights


@dataclass(frozen=True)
class Method:
    """`solve` gives weights for the moments about `problem.shift`, and `invert` for P(N)."""

    solve: Callable[[Problem], Weights]
    invert: Callable[[Problem], Weights] | None = None


METHODS = {
    "stable": Method(stable.solve),
    "factorial": Method(factorial.solve),
    "effective": Method(effective.solve),
    "triangular": Method(triangular.solve, triangular.invert),
    "svd": Method(svd.solve, svd.invert),
    "expansion": Method(expansion.solve),
    "bayes": Method(bayes.solve, bayes.invert),
    "tikhonov": Method(tikhonov.solve, tikhonov.invert),
    "smooth": Method(smooth.solve),
}
