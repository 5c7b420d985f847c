"""What the options say of identification, with every expression written out."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

from unthin.arrays import Json
from unthin.errors import OptionError
from unthin.expressions.expression import Expression
from unthin.identification.shapes import Shapes
from unthin.identification.templates import read_templates
from unthin.io.formats import names
from unthin.io.loading.definitions import Definitions
from unthin.io.loading.lookups import Library
from unthin.options.classes.centrality import Centrality
from unthin.options.identification import IdentificationOptions
from unthin.options.reading import KIND, Reading


@dataclass(frozen=True)
class Identification:
    """The kinds of track, and the signals that tell them apart.

    Attributes
    ----------
    templates, axes
        The shapes of `--template`, and the variables that those follow.
    nsigma_cuts
        With `--nsigma`, whose columns are the `signals`: the cuts on them. Otherwise None.
    momentum
        A variable by which a range of tracks can be named, with its name.
    """

    kinds: tuple[str, ...]
    signals: dict[str, Expression]
    templates: Shapes | None
    axes: tuple[Expression, ...]
    nsigma_cuts: tuple[Expression, ...] | None
    momentum: tuple[str, Expression] | None

    def settings(self) -> Json:
        """List what has to agree between merged sums."""
        signals = [str(signal) for signal in self.signals.values()]
        shapes = {"templates": self.templates.digest} if self.templates else {}
        return {"kinds": list(self.kinds), "signals": signals, **shapes}


def kind_definitions(kinds: Sequence[str], defined: Collection[str]) -> dict[str, str]:
    """Define each kind's name: it holds for the tracks of that kind."""
    for name in kinds:
        if name in defined:
            raise OptionError(f"{name} is both a kind of track and a defined name. Rename one.")
    return {name: f"`{KIND}` == {number}" for number, name in enumerate(kinds)}


def identification_of(
    options: IdentificationOptions,
    kinds: tuple[str, ...],
    reading: Reading,
    definitions: Definitions,
    classes: Sequence[Centrality] | None,
    library: Library,
) -> Identification:
    """Write out the signals, and read any templates."""

    def written(text: str) -> Expression:
        return definitions.written_out(Expression.parse(text))

    signals = _signals(options, definitions)
    cuts = _cuts_on(signals, reading.selected) if options.nsigma or options.template else ()
    templates = (
        read_templates(options, reading, classes, cuts, library) if options.template else None
    )
    axes = [axis.variable for axis in templates.axes] if templates else list(reading.axes)
    momenta = [n for n in (*axes, *(reading.define or ())) if is_momentum(n)] + axes
    return Identification(
        kinds,
        signals,
        templates,
        tuple(map(written, axes)),
        cuts if options.nsigma else None,
        (momenta[0], written(momenta[0])) if momenta else None,
    )


def _signals(options: IdentificationOptions, definitions: Definitions) -> dict[str, Expression]:
    texts = list(options.nsigma.values() if options.nsigma else options.signal or ())
    signals = {text: definitions.written_out(Expression.parse(text)) for text in texts}
    if len({signal.key for signal in signals.values()}) < len(texts):
        raise OptionError("two signals, or the columns of two kinds, are the same.")
    return signals


def is_momentum(name: str) -> bool:
    """Tell whether a name is that of the momentum, or of its transverse part."""
    return names.variable(name) in ("p", "pt")


def _cuts_on(signals: dict[str, Expression], selected: Expression | None) -> tuple[Expression, ...]:
    """List the cuts that trim the shapes. In them, the signals are the columns "0", "1", …"""
    numbers = {signal.key.lower(): str(i) for i, signal in enumerate(signals.values())}

    def marked(part: Expression) -> Expression:
        if part.key.lower() in numbers:
            return Expression.column(numbers[part.key.lower()])
        return part.with_parts([marked(inner) for inner in part.parts]) if part.parts else part

    cuts = []
    if selected:
        for cut in selected.conjuncts():
            in_cut = set(marked(cut).names)
            known = set(numbers.values())
            if in_cut & known and not in_cut <= known:
                raise OptionError(
                    f"the cut {cut} mixes a signal with other variables, so unthin cannot tell "
                    "how it trims the shapes. Split it, or take the shapes from a simulation."
                )
            if in_cut & known:
                cuts.append(marked(cut))
    return tuple(cuts)
