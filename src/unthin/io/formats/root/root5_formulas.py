"""The formulas of ROOT 5, which are stored as the steps of a stack machine.

Their titles cannot be trusted, since `SetTitle` replaces them. So the steps are written out as
C++. ROOT 5 knows no whole numbers, and so every number is written as a real one.
"""

import re

from unthin.arrays import Foreign

#: A step holds its action in the bits from this one on, and a number for that action below.
_ACTION_SHIFT = 23
_SKIP_IF_FALSE = 82
_SKIP = 83
_PARAMETER = 140
_CONSTANT = 141
_SHORT_CUT = 142
_VARIABLE = 144
_CALL = 145
#: The actions on the topmost values, which stand in them as {0} and {1}.
_OPERATIONS = {
    1: "{0}+{1}", 2: "{0}-{1}", 3: "{0}*{1}", 4: "double({0})/{1}", 5: "int({0})%int({1})",
    10: "cos({0})", 11: "sin({0})", 12: "tan({0})", 13: "acos({0})", 14: "asin({0})",
    15: "atan({0})", 16: "atan2({0},{1})", 17: "fmod({0},{1})", 20: "pow({0},{1})", 21: "sq({0})",
    22: "sqrt(abs({0}))", 24: "min({0},{1})", 25: "max({0},{1})", 30: "log({0})", 31: "exp({0})",
    32: "log10({0})", 40: "pi", 41: "abs({0})", 42: "{0}<0?-1.:1.", 43: "int({0})", 44: "-{0}",
    60: "{0}&&{1}", 61: "{0}||{1}", 62: "{0}=={1}", 63: "{0}!={1}", 64: "{0}<{1}", 65: "{0}>{1}",
    66: "{0}<={1}", 67: "{0}>={1}", 68: "!{0}", 70: "cosh({0})", 71: "sinh({0})", 72: "tanh({0})",
    73: "acosh({0})", 74: "asinh({0})", 75: "atanh({0})",
}  # fmt: skip
#: The actions of ROOT's own shapes in x. The next action is the same shape in y.
_EXPO = 100
_GAUS = 110
_LANDAU = 120
_POLYNOMIAL = 130
#: The bit of a formula that turns `gaus` into `gausn`, and `landau` into `landaun`.
_NORMALISED = 1 << 14


def as_cpp(item: Foreign) -> str:
    """Write out the formula of an old TF1. Raises ValueError with the name of what is unknown."""
    stack: list[str] = []
    choices: list[int] = []  # the step at which each unfinished `a ? b : c` ends
    steps = zip(map(str, item.member("fExpr")), map(int, item.member("fOper")), strict=True)
    for i, (label, step) in enumerate(steps):
        action = step >> _ACTION_SHIFT
        number = step % 2**_ACTION_SHIFT
        if action == _SKIP:
            choices.append(number)
        elif action not in (_SKIP_IF_FALSE, _SHORT_CUT):
            _apply(_template(item, action, number, label), stack)
        while choices and choices[-1] == i:
            _apply("{0}?{1}:{2}", stack)
            choices.pop()
    if len(stack) != 1:
        raise ValueError("its steps do not give one value")
    return stack[0]


def _apply(template: str, stack: list[str]) -> None:
    first = len(stack) - len(set(re.findall(r"\{\d\}", template)))
    if first < 0:
        raise ValueError("its steps do not give one value")
    stack[first:] = [f"({template.format(*stack[first:])})"]


def _template(item: Foreign, action: int, number: int, label: str) -> str:
    if action in _OPERATIONS:
        return _OPERATIONS[action]
    if action == _CONSTANT:
        return repr(float(item.member("fConst")[number]))
    if action == _PARAMETER:
        return f"[{number}]"
    if action == _VARIABLE:
        return "xyzt"[number]
    if action == _CALL and (name := re.search(r"([\w:]+)\(", label)):  # the label is its signature
        return f"{name[1]}({','.join(f'double({{{i}}})' for i in range(number % 1000))})"
    if action // 10 * 10 in (_EXPO, _GAUS, _LANDAU, _POLYNOMIAL) and action % 10 < 2:
        normalised = bool(item.member("@fBits") & _NORMALISED)
        return _shape(action // 10 * 10, "xy"[action % 10], number, normalised)
    raise ValueError(f"unthin lacks {label}")


def _shape(kind: int, x: str, first: int, normalised: bool) -> str:
    """Write a shape whose parameters start at `first`. A polynomial's number has its degree too."""
    if kind == _EXPO:
        return f"exp([{first}]+[{first + 1}]*{x})"
    if kind == _POLYNOMIAL:
        degree, start = divmod(first - 1, 100)
        return "+".join(f"[{start + k}]*pow({x},{k})" for k in range(degree + 1))
    name = "Gaus" if kind == _GAUS else "Landau"
    return f"[{first}]*TMath::{name}({x},[{first + 1}],[{first + 2}],{int(normalised)})"
