"""Lists of numbers, such as bad runs: plain, or as an array of C++ or a list of Python."""

import re

from unthin.errors import DataError

_COMMENT = re.compile(r"/\*.*?\*/|(#|//)[^\n]*", re.S)
#: Numbers in brackets, after a declaration such as `const int bad[3] =`.
_ARRAY = re.compile(
    r"(?:[A-Za-z_][\w\s:<>,]*(?:\[\s*(\w*)\s*\]\s*)?=?\s*)?[{\[(]([^{}\[\]()]*)[}\])][\s;]*"
)
#: The length of an array as a constant of its own, as in `const int n = 3;`.
_LENGTH = re.compile(r"[A-Za-z_][\w\s]*?(\w+)\s*=\s*(\d+)\s*;\s*(?=[A-Za-z_])")
_THOUSANDS = re.compile(r"(?<![\d.])\d{1,3}(,\d{3})*,0\d\d(,\d{3})*(?!\d)")


def read_numbers(text: str) -> list[float]:
    """Read numbers that are separated by spaces, commas or lines. Comments are passed over."""
    if not text.strip():
        raise DataError("the list is empty. If that is meant, write `# none` into it.")
    text = _COMMENT.sub(" ", text).strip()
    lengths = {}
    declared = ""
    if length := _LENGTH.match(text):
        text = text[length.end() :]
        lengths = {length[1]: length[2]}
    if array := _ARRAY.fullmatch(text):
        declared = lengths.get(array[1], array[1] or "")
        text = array[2]
    elif len(re.findall(r"\{", text)) > 1:
        raise DataError(
            "it holds several arrays. Put the one that is meant into a file of its own."
        )
    if grouped := _THOUSANDS.search(text):
        raise DataError(f"{grouped[0]} may be one number or several. Write numbers without commas.")
    numbers = [_number(word) for word in re.findall(r"[^\s,;]+", text)]
    if declared.isdigit() and int(declared) != len(numbers):
        raise DataError(f"its array is declared with {declared} numbers, and has {len(numbers)}.")
    return numbers


def _number(word: str) -> float:
    word = word.strip("\"'")
    if whole := re.fullmatch(r"([-+]?\d+)[uUlL]*", word):
        return int(whole[1])
    try:
        return float(word)
    except ValueError:
        raise DataError(f"a list holds only numbers, and {word[:40]!r} is none.") from None
