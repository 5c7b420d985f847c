"""What the headings of published tables name: a quantity, a species, an axis and its unit."""

import re
import unicodedata
from collections.abc import Collection
from dataclasses import dataclass

from unthin.results.quantities import BY_NAME, own_spelling

#: Products of moments that are ratios of cumulants.
_PRODUCTS = {
    "KSIGMA2": "K4/K2",
    "SSIGMA": "K3/K2",
    "SIGMA2/M": "K2/K1",
    "SIGMA2/MU": "K2/K1",
    "SSIGMA3/M": "K3/K1",
    "SSIGMA3/MU": "K3/K1",
    "M/SIGMA2": "K1/K2",
    "MU/SIGMA2": "K1/K2",
}
_SYMBOLS = {"κ": "kappa", "σ": "sigma", "μ": "mu", "χ": "chi", "ν": "nu", "η": "eta", "√": "sqrt"}
_SYMBOLS |= {
    "⟨": "<",
    "⟩": ">",
    "〈": "<",
    "〉": ">",
    "−": "-",
    "–": "-",
    "\u0304": "bar",
    "\u0305": "bar",
}
#: Words that name a moment, or that say that a heading is something else than its quantity.
_TELLING_WORDS = re.compile(
    r"\b(mean|variance|skewness|kurtosis|omega|sigma|kappa|mu|width|yield|significance|deviation"
    r"|difference|minus|times|over|per|ratio to|(divided|scaled) by|normali[sz]ed)\b",
    re.I,
)
_NET = re.compile(
    r"\bnet|\b(\w+) ?- ?(anti-?\1|\1 ?bar)\b|< ?(\w+) ?\+ ?\3 ?bar ?>|\bDelta ?N", re.I
)
_PARTICLES = ("proton", "kaon", "pion", "charge", "baryon", "lambda", "strangeness", "deuteron")
#: How tables name the axes that are known, in lower case and with nothing but letters and digits.
_AXES = {
    "centrality": "cent(?!er|re)|class|percentile",
    "npart": "part(?!icle)",
    "muB": "^mub|baryochem|chemicalpot",
    "the beam's energy": "lab|beam|kin",
    "energy": "energy|sqrt|snn|^ecm|^[mgt]ev$",
    "the multiplicity": "nch|dndeta|mult",
    "the acceptance": "^(delta)?(pt|y|eta)(max|min)?(gev|gevc)?$|rapidity",
}
#: These name no axis.
_ANY_AXIS = re.compile(r"(x|axis|xaxis|xvalues?|bin|bins|place|point|col(umn)?\d*|\d*)")
_IN_GEV = {"mev": 1e-3, "gev": 1.0, "tev": 1e3}


@dataclass(frozen=True)
class Meaning:
    """The quantities that a heading can mean. It has none if it names nothing."""

    names: tuple[str, ...] = ()
    is_understood: bool = True
    #: It has κ, which is a cumulant to ALICE and a factorial cumulant to STAR.
    is_in_doubt: bool = False


def as_plain_text(heading: str) -> str:
    """Write LaTeX, ROOT's variant of it, and symbols as plain words."""
    text = unicodedata.normalize("NFKD", heading)
    for symbol, word in _SYMBOLS.items():
        text = text.replace(symbol, word)
    text = re.sub(r"[\\#](mathrm|textrm|rm|text|it|left|right)(?![a-z])|\\[,;! ]", "", text)
    text = re.sub(r"[\\#](?:bar|overline)[\s{]*(\w+)", r"{\1bar", text)
    text = re.sub(r"\\langle|#LT", "<", re.sub(r"\\rangle|#GT", ">", text))
    text = re.sub(r"[\\#]frac\s*\{(.+)\}\s*\{(.+)\}", r"\1/\2", text)
    return re.sub(r"[\\#${}^]|_(?=[\d{])", "", text)


def meaning_of(heading: str, kappa: str | None = None, own: Collection[str] = ()) -> Meaning:
    """Recognise the quantity in a heading such as 'net-proton $C_{4} / C_{2}$'.

    `kappa` is "K" or "FC" where it is known what κ means. `own` are the user's quantities.
    """
    if heading.strip() in own:
        return Meaning((heading.strip(),))
    text = as_plain_text(heading)
    if _NET.search(text):  # a net number has no factorial cumulants
        kappa = "K"
    text = re.sub(
        r"< *(?:N_?)?(\w+) *\+ *(?:N_?)?\1 ?bar *>|(?:K|C|kappa)2 *\(Skellam\)", "Skellam", text
    )
    text = re.sub(r"(?<=\d) *\([A-Za-z_ -]+\)", "", text)  # the species, as in C2(p - pbar)
    text = re.sub(r"\s*(/|(?<![a-z])over(?![a-z]))[\s_]*", "/", text.replace("_over", " over"))
    text = re.sub(r"\b(kappa|S|F?C|K)\s+(?=sigma|\d\b)", r"\1", text)
    text = re.sub(r"\bchi(?=\d)", "K", re.sub(r"\bR(\d)(\d)\b", r"K\1/K\2", text))
    text = re.sub(r"\b([CK]\d)_?([CK]\d)\b", r"\1/\2", text, flags=re.I).replace("nudyn", "nu_dyn")
    text = re.sub(r"(?<!nu)_", " ", text)
    words = re.findall(r"[\w/]+", text)
    named = [word for word in words if _meanings(word, kappa)]
    rest = re.sub(r"[\w/]+", lambda word: "§" if word[0] in named else word[0], text)
    is_part_of_more = re.search(
        r"§\)? *([-+*×/] *[\d§(<]|\d)|\d *[-+*×/] *\(?§|\w\(§|<§|^\d+ *§", rest
    )
    if len(named) > 1 or is_part_of_more or _TELLING_WORDS.search(rest):
        return Meaning(is_understood=False)
    if not named:
        return Meaning(is_understood=not re.search(r"[/<]|\b[A-Za-z]\d", rest))
    names = _meanings(named[0], kappa)
    return Meaning(names, is_in_doubt=len(names) > 1 and "kappa" in named[0].lower())


def _meanings(word: str, kappa: str | None) -> tuple[str, ...]:
    spelt = own_spelling(word)
    if spelt in _PRODUCTS:
        return (_PRODUCTS[spelt],)
    if word in ("sigma", "delta"):  # the built-in ones have capitals
        return ()
    if ratio := re.fullmatch(r"K(\d)(\d)", spelt):  # C42 is a ratio, and C11 of a pair
        return tuple(name for name in (spelt, f"K{ratio[1]}/K{ratio[2]}") if name in BY_NAME)
    if spelt not in BY_NAME and not re.fullmatch(r"(K|FC)\d(/.*)?|.*/(K|FC)\d", spelt):
        return ()
    factorial = own_spelling(word, "star")
    both = {"K": spelt, "FC": "K1" if factorial == "FC1" else factorial}
    return (both[kappa],) if kappa else tuple(dict.fromkeys(both.values()))


def writes_cumulants_as_c(heading: str) -> bool:
    """Tell whether a heading has C or K for a cumulant. Its file then has κ for something else."""
    return bool(re.search(r"\b[CK] ?\d", as_plain_text(heading)))


def species_in(text: str) -> str | None:
    """Tell which of the usual species a text names, if it names just one."""
    text = as_plain_text(text).replace("_", " ")
    rest = re.sub(r"\bnet[- ]?\w*", "", text, flags=re.I)
    named = {
        "net": _NET.search(text),
        "antiparticle": re.search(r"\banti|\wbar\b", _NET.sub("", rest), re.I),
        "particle": re.search(r"(?<!anti-)(?<!anti )\b(proton|particle)|\(p\)", rest, re.I),
    }
    found = [species for species, match in named.items() if match]
    return found[0] if len(found) == 1 else None


def particle_in(text: str) -> str | None:
    """Tell which kind of particle a text names, if it names just one."""
    found = [name for name in _PARTICLES if re.search(f"{name}(?!d)", text, re.I)]
    return found[0] if len(found) == 1 else None


def bare(heading: str) -> str:
    """Keep the letters and digits of a heading, in lower case and without a unit in brackets."""
    text = re.sub(r"[(\[] *([MGT]eV(/c)?|%) *[)\]]", "", as_plain_text(heading), flags=re.I)
    return re.sub(r"[\W_]", "", text.lower())


def axis_in(heading: str) -> str | None:
    """Name the axis of a heading: one of the known ones, or its bare name. None if it has none."""
    text = bare(heading)
    if _ANY_AXIS.fullmatch(text):
        return None
    return next((name for name, pattern in _AXES.items() if re.search(pattern, text)), text)


def is_known_axis(name: str) -> bool:
    return name in _AXES


def in_gev(heading: str) -> float:
    """Give the unit of energy in a heading or a cell, in GeV. Without one, that is GeV."""
    unit = re.search(r"(?<![a-z])[mgt]ev(?![a-z])", heading.lower())
    return _IN_GEV[unit[0]] if unit else 1.0
