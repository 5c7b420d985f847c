"""The options that tell the wanted tracks from misidentified ones and from feed-down."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

from unthin.errors import OptionError
from unthin.expressions.expression import Expression
from unthin.options.declaration import Kind, choice, option
from unthin.options.name_value_pairs import named
from unthin.options.reading import CALIBRATING, TRACKS, check_name
from unthin.options.types import HistogramLike, PathLike

#: The kinds that a simulation has beside those of `true_kind`.
WANTED = "wanted"
UNMATCHED = "unmatched"


def _check_signals(name: str, value: object) -> list[str]:
    texts = [str(item) for item in (value if isinstance(value, list | tuple) else [value])]
    for text in texts:
        Expression.parse(text)
    if len(set(texts)) < len(texts):
        raise OptionError(f"{name} lists one variable twice.")
    return texts


def _check_name(option: str, name: str, value: Any) -> Any:
    check_name(option, name)
    return value


def _check_kind(option: str, name: str, value: object) -> str:
    if option == "true-kind" and name in (WANTED, UNMATCHED):
        raise OptionError(f"true-kind cannot take the name {name!r}, which unthin gives itself.")
    Expression.parse(text := str(_check_name(option, name, value)))
    return text


def _check_purity(name: str, value: object) -> str:
    Expression.parse(str(value))
    return str(value)


@dataclass(frozen=True)
class IdentificationOptions:
    """The signals that tell kinds of track apart, and where their shapes come from."""

    HEADING: ClassVar[str] = "identification"

    signal: Sequence[str] | None = option(
        Kind("EXPR", check=_check_signals),
        "a measured variable that tells kinds of track apart, such as nSigmaProton or dca. Tracks "
        "are weighted by it, with shapes from --true-kind or --template",
        f"{TRACKS} {CALIBRATING}",
        accepts="str | Sequence[str]",
        repeats=True,
    )
    true_kind: Mapping[str, str] | None = option(
        named("NAME=EXPR", _check_kind),
        "a kind of impurity in the simulation, by the generated particle that a track matches",
        f"{TRACKS} {CALIBRATING}",
        repeats=True,
    )
    template: Mapping[str, PathLike | HistogramLike] | None = option(
        named("NAME=FILE:OBJECT", _check_name),
        "a kind's shape: a histogram of the signals, and perhaps of further variables. The first "
        "is the wanted kind",
        f"{TRACKS} calibrate",
        accepts="Mapping[str, PathLike | HistogramLike]",
        repeats=True,
    )
    nsigma: Mapping[str, str] | None = option(
        named("NAME=COLUMN", _check_kind),
        "a kind for which this column is a unit Gaussian. The first is the wanted kind",
        f"{TRACKS} calibrate",
        repeats=True,
    )
    purity: str | None = option(
        Kind("EXPR", check=_check_purity),
        "the share of wanted tracks among those like this one, where nothing else is known",
        TRACKS,
        accepts="str | float",
    )
    background: str | None = option(
        choice("shared", "independent"),
        "with --purity: whether the impurity fluctuates with the wanted particles, or is Poisson "
        "on its own",
        TRACKS,
        needs="purity",
    )

    @property
    def kinds(self) -> tuple[str, ...]:
        """The kinds of track, with the wanted one first. Without identification there are none."""
        if self.template or self.nsigma:
            return tuple(self.template or self.nsigma or ())
        return (WANTED, *(self.true_kind or ()), UNMATCHED) if self.signal else ()

    def check_identification(self, *, is_calibrated: bool) -> None:
        """Refuse ways to identify that do not go together, or that lack a part."""
        ways = {"template": self.template, "nsigma": self.nsigma, "purity": self.purity}
        given = [name for name, value in ways.items() if value]
        if is_calibrated:
            given.append("simulation")
        if len(given) > 1:
            raise OptionError(f"give --{given[0]} or --{given[1]}: each removes the impurities.")
        if self.purity and not self.background:
            raise OptionError(
                "--purity needs --background: shared if wanted and unwanted tracks are random "
                "draws from one parent, or independent if the impurity is Poisson on its own. The "
                "higher cumulants differ, and the data cannot tell which holds."
            )
        if self.signal and given not in (["template"], ["simulation"]):
            raise OptionError(
                "--signal needs its shapes, from --simulation with --true-kind or from --template. "
                "--nsigma and --purity take no signal."
            )
        if (self.true_kind or self.template) and not self.signal:
            raise OptionError("--true-kind and --template need --signal.")
        if self.true_kind and not is_calibrated:
            raise OptionError("true-kind needs --simulation.")
        if len(self.kinds) == 1:
            raise OptionError(f"--{given[0]} needs the wanted kind, and at least one more.")
