"""The formula of a TF1, read by the rules of C++. It is parsed, and never run.

Those rules differ from the ones of selections: whole numbers divide without a remainder,
comparisons do not chain, and they act before & and |.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass

from unthin import limits
from unthin.expressions.expression import Expression, formula
from unthin.expressions.spellings import NAMESPACES
from unthin.expressions.syntax import function_call

_TOKEN = re.compile(
    r"\[[^\[\]]*\]|0[xX][\da-fA-F]+|(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?|\w+(?:::\w+)*"
    r"|&&|\|\||[<>=!]=|<<|>>|\S"
)
#: The operators between two values, from the loosest to the tightest.
_LEVELS = (
    ("||",), ("&&",), ("|",), ("&",), ("==", "!="), ("<", "<=", ">", ">="), ("<<", ">>"),
    ("+", "-"), ("*", "/", "%"),
)  # fmt: skip
_LEVEL = {sign: level for level, signs in enumerate(_LEVELS) for sign in signs}
_CONSTANTS = {"true": "1", "false": "0", "kTRUE": "1", "kFALSE": "0"}
_NAMED_NUMBERS = ("pi", "e", "sqrt2", "ln10")
#: The functions that always give a whole number, and those that give one for whole arguments.
_WHOLE = ("int", "nint")
_WHOLE_FOR_WHOLE = ("abs", "min", "max")


@dataclass(frozen=True)
class _Value:
    """A part of the formula. `whole` says that C++ takes it for an int or a bool."""

    expression: Expression
    whole: bool = False


def read_formula(text: str, parameters: Mapping[str, int], variables: str) -> Expression:
    """Make an expression in the `variables` and in p0, p1, …. Raises ValueError, with the cause."""
    if len(text) > limits.OPERATIONS:
        raise ValueError("it is too long")
    parser = _Parser(_TOKEN.findall(text), parameters, variables)
    try:
        value = parser.choice()
    except RecursionError:
        raise ValueError("it nests too deeply") from None
    parser.expect("")
    return value.expression


class _Parser:
    """Each method reads one kind of thing from the front of the tokens."""

    def __init__(self, tokens: list[str], parameters: Mapping[str, int], variables: str) -> None:
        self._tokens = ["", *reversed(tokens)]
        self._parameters = parameters
        self._variables = variables

    def _takes(self, token: str) -> bool:
        found = self._tokens[-1] == token
        if found:
            self._tokens.pop()
        return found

    def expect(self, token: str) -> None:
        if not self._takes(token):
            raise ValueError(f"{self._tokens[-1] or 'its end'} is not expected there")

    def choice(self) -> _Value:
        """Read `a ? b : c`, or anything simpler."""
        condition = self._operations(0)
        if not self._takes("?"):
            return condition
        first = self.choice()
        self.expect(":")
        second = self.choice()
        parts = (operand.expression for operand in (condition, first, second))
        return _Value(Expression.call("where", *parts), first.whole and second.whole)

    def _operations(self, loosest: int) -> _Value:
        left = self._signed()
        while _LEVEL.get(self._tokens[-1], -1) >= loosest:
            sign = self._tokens.pop()
            operands = [left, self._operations(_LEVEL[sign] + 1)]
            while sign in ("&&", "||") and self._takes(sign):
                operands.append(self._operations(_LEVEL[sign] + 1))
            left = _operation(sign, operands)
        return left

    def _signed(self) -> _Value:
        if self._tokens[-1] not in ("-", "+", "!"):
            return self._single()
        sign = self._tokens.pop()
        value = self._signed()
        return _Value(formula(f"{sign}a", a=value.expression), value.whole or sign == "!")

    def _single(self) -> _Value:
        if self._takes("("):
            value = self.choice()
            self.expect(")")
            return value
        token = _CONSTANTS.get(self._tokens[-1], self._tokens[-1])
        if not re.match(r"[\w\[]|\.\d", token):
            raise ValueError(f"{token or 'its end'} is not expected there")
        self._tokens.pop()
        if token[0] == "[":
            return self._parameter(token[1:-1].replace("\\s", " "))
        if token[0].isdigit() or token[0] == ".":
            return _number(token)
        return self._call(token) if self._takes("(") else self._variable(token)

    def _parameter(self, name: str) -> _Value:
        if name not in self._parameters:
            raise ValueError(f"it has no parameter {name}")
        return _Value(Expression.column(f"p{self._parameters[name]}"))

    def _variable(self, name: str) -> _Value:
        if name in _NAMED_NUMBERS:
            return _Value(Expression(function_call(name, [])))
        if name == "x" and self._tokens[-1] in ("[0]", "[1]"):
            name = "xy"[int(self._tokens.pop()[1])]
        if name not in list(self._variables):
            raise ValueError(f"{name} is neither a variable of it nor a known constant")
        return _Value(Expression.column(name))

    def _call(self, written: str) -> _Value:
        """Parse the arguments of a function call, and translate the call."""
        arguments: list[_Value] = []
        while not self._takes(")"):
            if arguments:
                self.expect(",")
            arguments.append(self.choice())
        namespace, _, name = written.replace("::", ".").rpartition(".")
        name = name.lower()
        try:
            call = Expression(
                function_call(name, [argument.expression.node for argument in arguments])
            )
        except ValueError:
            call = None
        if (
            call is None
            or call.reads_list
            or name == "lookup"
            or namespace not in ("", *NAMESPACES)
        ):
            raise ValueError(f"unthin lacks the function {written} of {len(arguments)} argument(s)")
        if name == "round":  # C++ takes halves away from zero
            call = formula("sign(a) * floor(abs(a) + 0.5)", a=arguments[0].expression)
        deciding = arguments[:1] if name == "sign" else arguments
        keeps_whole = name in (*_WHOLE_FOR_WHOLE, "sign") and all(a.whole for a in deciding)
        return _Value(call, name in _WHOLE or keeps_whole)


def _number(text: str) -> _Value:
    if text.isdigit() or text[:2].lower() == "0x":
        base = 16 if text[:2].lower() == "0x" else 8 if text[0] == "0" else 10
        return _Value(Expression.constant(int(text, base)), whole=True)
    return _Value(Expression.constant(float(text)))


def _operation(sign: str, operands: list[_Value]) -> _Value:
    whole = all(operand.whole for operand in operands)
    parts = {f"a{i}": operand.expression for i, operand in enumerate(operands)}
    text = f" {sign} ".join(parts)
    if sign == "%":  # the remainder has the sign of what is divided
        text = "fmod(a0, a1)"
    elif sign == "/" and whole:
        text = f"trunc({text})"
    return _Value(formula(text, **parts), whole or sign not in ("+", "-", "*", "/", "%"))
