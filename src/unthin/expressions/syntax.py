"""From an expression's text to a checked tree. Python's parser builds it, and never runs it."""

import ast
import copy
import hashlib
import warnings
from collections.abc import Sequence
from itertools import islice

import numpy as np

from unthin import limits
from unthin.arrays import Array
from unthin.errors import OptionError, unknown
from unthin.expressions.operations import ARITHMETIC, BITS, COMPARISONS, FUNCTIONS, REDUCTIONS
from unthin.expressions.spellings import NAMESPACES, ROOT_FUNCTIONS, as_python

#: A list of up to this many numbers is written out. A longer one is named by its digest.
_SHOWN = 10
#: The number of arguments of each function. None stands for two or more.
_ARGUMENTS = (
    {name: count for name, (_, count) in FUNCTIONS.items()}
    | dict.fromkeys(REDUCTIONS, 1)
    | {"where": 3, "lookup": None}
)


class Numbers:
    """The list after `in`."""

    def __init__(self, values: Sequence[float] | Array) -> None:
        self.values = np.unique(values)

    def __repr__(self) -> str:
        if len(self.values) <= _SHOWN:
            return repr(self.values.tolist())
        digest = hashlib.sha256(repr(self.values.tolist()).encode()).hexdigest()[:12]
        return f"[{len(self.values)} numbers #{digest}]"


def holding(value: object) -> ast.expr:
    """Make a constant. It may be a list or a table, which Python's own trees never hold."""
    return ast.Constant(value)  # type: ignore[arg-type]


def parse_tree(text: str) -> ast.expr:
    """Parse an expression, and refuse whatever is not part of the language."""
    if not isinstance(text, str) or len(text) > limits.LINE:
        raise OptionError(f"an expression is a text of {limits.LINE:,} characters at most.")
    try:
        source, odd_names = as_python(text)
        with warnings.catch_warnings(action="ignore"):
            return _Checker(source, odd_names).checked(ast.parse(source, mode="eval").body, 0)
    except (SyntaxError, ValueError, RecursionError, MemoryError, OverflowError) as error:
        cause = str(getattr(error, "msg", error) or "it nests too deeply").rstrip(".")
        raise OptionError(
            f"cannot read the expression {text[:200]!r}: {cause}. An example: "
            "0.4 < pt < 2 and abs(y) < 0.5"
        ) from None


def function_call(name: str, arguments: list[ast.expr]) -> ast.expr:
    """Call a function of this language or of ROOT. Raises ValueError if there is no such."""
    if (name, len(arguments)) in ROOT_FUNCTIONS:
        call = _filled(parse_tree(ROOT_FUNCTIONS[name, len(arguments)]), arguments)
        if any(islice(ast.walk(call), limits.OPERATIONS, None)):
            raise ValueError(f"it has over {limits.OPERATIONS:,} operations")
        return call
    of_root = [count for function, count in ROOT_FUNCTIONS if function == name]
    if name not in _ARGUMENTS and not of_root:
        raise ValueError(unknown("function", name, [*_ARGUMENTS, "pow"]))
    wanted = _ARGUMENTS.get(name, max(of_root, default=0))
    if len(arguments) != wanted and (wanted is not None or len(arguments) < 2):
        raise ValueError(
            f"{name} takes {'two or more' if wanted is None else wanted} argument(s), "
            f"not {len(arguments)}"
        )
    return ast.Call(ast.Name(name), arguments, [])


def _filled(node: ast.expr, arguments: list[ast.expr]) -> ast.expr:
    """Put the arguments in place of the names a, b, c and d."""
    if isinstance(node, ast.Name):
        return arguments["abcd".index(node.id)]
    return with_children(node, [_filled(child, arguments) for child in children(node)])


def children(node: ast.expr) -> list[ast.expr]:
    """List the operands or arguments."""
    if isinstance(node, ast.Call):
        return node.args
    return [child for child in ast.iter_child_nodes(node) if isinstance(child, ast.expr)]


def with_children(node: ast.expr, operands: list[ast.expr]) -> ast.expr:
    """Make the same operation on other operands."""
    node = copy.copy(node)
    if isinstance(node, ast.Call):
        node.args = operands
    elif isinstance(node, ast.BoolOp):
        node.values = operands
    elif isinstance(node, ast.Compare):
        node.left = operands[0]
        node.comparators = operands[1:]
    elif isinstance(node, ast.BinOp):
        node.left, node.right = operands
    elif isinstance(node, ast.Subscript):
        node.value, node.slice = operands
    elif isinstance(node, ast.UnaryOp):
        (node.operand,) = operands
    return node


class _Checker:
    """Rebuilds Python's tree of `source` from the kinds of node that are allowed."""

    def __init__(self, source: str, odd_names: dict[str, str]) -> None:
        self._source = source.encode()
        self._odd_names = odd_names

    def checked(self, node: ast.expr, depth: int) -> ast.expr:
        if depth > limits.NESTING:
            raise ValueError("it nests too deeply")
        match node:
            case ast.Constant(value=int() | float() as value):
                float(value)  # raises if it is too large
                return node
            case ast.Name() | ast.Attribute() | ast.Subscript():
                return self._column(node, depth + 1)
            case ast.UnaryOp(op=ast.Invert(), operand=operand):
                return ast.UnaryOp(ast.Not(), self.checked(operand, depth + 1))
            case ast.BinOp(op=op) if type(op) not in ARITHMETIC | BITS:
                raise _not_allowed(node)
            case ast.BoolOp() | ast.UnaryOp() | ast.BinOp():
                return with_children(node, self._each(children(node), depth + 1))
            case ast.IfExp(test=test, body=body, orelse=other):
                return function_call("where", self._each([test, body, other], depth + 1))
            case ast.Compare():
                return self._comparison(node, depth + 1)
            case ast.Call(keywords=[]):
                return self._call(node, depth + 1)
        raise _not_allowed(node)

    def _each(self, nodes: Sequence[ast.expr], depth: int) -> list[ast.expr]:
        return [self.checked(node, depth) for node in nodes]

    def _text_or_checked(self, node: ast.expr, depth: int) -> ast.expr:
        is_text = isinstance(node, ast.Constant) and isinstance(node.value, str)
        return node if is_text else self.checked(node, depth)

    def _column(self, node: ast.Name | ast.Attribute | ast.Subscript, depth: int) -> ast.expr:
        """A name may have dots, and a constant index, as `Track.dca[0]` does."""
        if isinstance(node, ast.Name):
            return ast.Name(self._odd_names.get(node.id, node.id))
        owner = self.checked(node.value, depth)
        if isinstance(node, ast.Attribute) and isinstance(owner, ast.Name):
            return ast.Name(f"{owner.id}.{node.attr}")
        if isinstance(node, ast.Attribute):
            raise _not_allowed(node)
        index = _plain_number(node.slice)
        if index is None:
            return ast.Subscript(owner, self.checked(node.slice, depth))
        if not isinstance(index, int) or not isinstance(owner, ast.Name):
            raise _not_allowed(node)
        return ast.Name(f"{owner.id}[{index}]")

    def _comparison(self, node: ast.Compare, depth: int) -> ast.expr:
        left = self.checked(node.left, depth)
        first = node.comparators[0]
        if all(type(op) in COMPARISONS for op in node.ops):
            for side in node.comparators:
                self._check_bits_are_bracketed(side)
            return ast.Compare(left, node.ops, self._each(node.comparators, depth))
        if len(node.ops) > 1 or not isinstance(node.ops[0], ast.In | ast.NotIn):
            raise _not_allowed(node)
        if not isinstance(first, ast.List | ast.Tuple | ast.Set):
            return ast.Compare(left, node.ops, [self._text_or_checked(first, depth)])
        for elt in first.elts:
            if _plain_number(elt) is None:
                raise ValueError(f"{ast.unparse(elt)[:60]} is not a plain number")
        listed = Numbers([ast.literal_eval(elt) for elt in first.elts])
        return ast.Compare(left, node.ops, [holding(listed)])

    def _check_bits_are_bracketed(self, side: ast.expr) -> None:
        """Refuse `a > 1 & b`, which is (a > 1) & b to ROOT and a > (1 & b) to Python."""
        if not isinstance(side, ast.BinOp) or not isinstance(side.op, ast.BitAnd | ast.BitOr):
            return
        if self._source[: side.col_offset].rstrip().endswith(b"("):
            return
        sign, word = ("&", "and") if isinstance(side.op, ast.BitAnd) else ("|", "or")
        raise ValueError(
            f"{sign} after a comparison means one thing to ROOT and another to Python. To combine "
            f"conditions, write `a > 1 {word} b` or `(a > 1) {sign} (b < 2)`. To compare with "
            f"bits, write `a > (1 {sign} b)`"
        )

    def _call(self, node: ast.Call, depth: int) -> ast.expr:
        namespace, _, name = ast.unparse(node.func).rpartition(".")
        if not name.isidentifier() or namespace not in ("", *NAMESPACES):
            raise _not_allowed(node)
        if name == "lookup" and node.args:
            table = self._text_or_checked(node.args[0], depth)
            return function_call(name, [table, *self._each(node.args[1:], depth)])
        return function_call(name.lower() if namespace else name, self._each(node.args, depth))


def _plain_number(node: ast.expr) -> float | None:
    match node:
        case ast.Constant(value=int() | float() as value):
            return value
        case ast.UnaryOp(op=ast.USub(), operand=ast.Constant(value=int() | float() as value)):
            return -value
    return None


def _not_allowed(node: ast.expr) -> ValueError:
    return ValueError(f"{ast.unparse(node)[:60]} is not allowed")
