"""Values with errors, rounded by the rule of the Particle Data Group."""

import math


def rounded(value: float | None, error: float | None) -> tuple[str, str, int]:
    """Give the value, the error and a common power of ten.

    An error whose first three digits are 100 to 354 keeps two, 355 to 949 one, and 950 to 999
    becomes 1.0. The value is rounded to the same place. A value without an error has 7 digits.
    """
    if value is None:
        return "–", "", 0
    if not error or error < 1e-14 * abs(value):
        return f"{value:.7g}", "" if error is None else "0", 0
    if not math.isfinite(value + error):
        return f"{value:.7g}", f"{error:.2g}", 0
    digits, _, power = f"{error:.2e}".partition("e")
    lead = int(digits.replace(".", ""))
    place = int(power) - 1 if lead < 355 else int(power)
    error = 10.0 ** (int(power) + 1) if lead >= 950 else error
    size = math.floor(math.log10(max(abs(value), error)))
    scale = size if size >= 7 or size <= -5 else 0
    value_text, error_text = (
        f"{round(x / 10.0**scale, scale - place) + 0.0:.{max(0, scale - place)}f}"
        for x in (value, error)
    )
    return value_text, error_text, scale


def rounded_with(
    value: float | None, *errors: float | None, decimals: int | None = None
) -> tuple[str, list[str], int]:
    """Round a value and several errors, to the place that the smallest of those errors needs.

    A later error that is under a tenth of the first does not set the place. `decimals` overrides
    it. An error that would be rounded away is written as a bound, such as <0.01.
    """
    given = [error for error in errors if error is not None]
    first = given[0] if given else None
    lead = min((error for error in given if error and error >= given[0] / 10), default=first)
    if decimals is not None and value is not None:
        texts = [_error_text(error, decimals) for error in given]
        return f"{round(value, decimals) + 0.0:.{decimals}f}", texts, 0
    number, spread, scale = rounded(value, lead)
    if spread in ("", "0"):
        return number, [spread] * len(given) if spread else [], scale
    places = len(spread.partition(".")[2])
    return (
        number,
        [spread if e == lead else _error_text(e / 10.0**scale, places) for e in given],
        scale,
    )


def _error_text(error: float, decimals: int) -> str:
    if round(error, decimals):
        return f"{error:.{decimals}f}"
    return f"<{10.0**-decimals:.{decimals}f}" if error else "0"


def decimals_of(value: float | None, *errors: float | None) -> int | None:
    """Give the decimals that a value needs, or None if it has no error or needs a power of ten."""
    _, spreads, scale = rounded_with(value, *errors)
    return None if scale or spreads[:1] in ([], ["0"]) else len(spreads[0].partition(".")[2])


def with_error(value: float | None, *errors: float | None, decimals: int | None = None) -> str:
    """Write a value with its errors as plain text: '1.02 ± 0.15'."""
    number, spreads, scale = rounded_with(value, *errors, decimals=decimals)
    text = " ± ".join([number, *spreads])
    return f"({text})e{scale}" if scale else text


def short(value: float | None, digits: int = 2) -> str:
    """Write a number on its own."""
    return "–" if value is None else f"{float(f'{value:.{digits}g}'):g}"
