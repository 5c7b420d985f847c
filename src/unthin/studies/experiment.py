"""A toy experiment: the tree of its data, and a simulation of the same detector."""

from collections.abc import Iterator, Sequence

import numpy as np

from unthin.arrays import Array
from unthin.io.formats.contents import Chunk, Jagged
from unthin.studies.collisions import BAD_RUNS, DCA_MEAN, GOOD_VZ, PROTON_MASS, Collisions

#: The simulation has this share of the data's particles. The spectra's slopes are in GeV.
_FEWER = 0.93
_SLOPE_OF_DATA = 0.23
_SLOPE_OF_SIMULATION = 0.22
#: Each proton takes this share of the efficiency of the others, and each source this one.
_HIDING = 0.003
_CROWDING = 3e-4
#: Particles are generated up to this rapidity.
_HIGHEST_Y = 0.6
#: There are this many kaons of each sign for each proton. At high momentum, they lie this many σ
#: below the protons.
_KAONS = 0.08
_KAON_MASS = 0.493677
_SEPARATION = 3.0
_PROTON = 2212
_KAON = 321


def experiment_events(
    collisions: Collisions,
    means: Sequence[float],
    plateau: float,
    rng: np.random.Generator,
    *,
    is_simulation: bool,
) -> Iterator[Chunk]:
    """Draw protons, antiprotons and kaons. The means are for 0.4 < pt < 2 and |y| < 0.5."""
    from scipy.special import gammainc

    slope = _SLOPE_OF_SIMULATION if is_simulation else _SLOPE_OF_DATA
    accepted = (gammainc(4, 2 / slope) - gammainc(4, 0.4 / slope)) * 0.5 / _HIGHEST_Y
    rates = np.array([*means, _KAONS * means[0], _KAONS * means[0]]) / accepted
    first = 0
    for ref, produced in collisions.produced(rates * (_FEWER if is_simulation else 1), rng):
        sources = collisions.sources[first : first + len(ref)]
        first = first + len(ref)
        run = rng.integers(1, 41, len(ref))
        vz = rng.normal(0, 25, len(ref))
        of_event = plateau * (1 - _CROWDING * sources) * (1 - _HIDING * produced[:2].sum(axis=0))
        of_event /= 1 + (np.isin(run, BAD_RUNS) | (np.abs(vz) > GOOD_VZ))
        tracks, generated = _particles(produced, slope, of_event, rng)
        chunk: Chunk = {"run": _stored(run), "vz": _stored(vz), "refmult": _stored(ref), **tracks}
        if is_simulation:
            yield chunk | {"npart": _stored(sources), **generated}
        else:
            yield {name: column for name, column in chunk.items() if name != "label"}


def _particles(
    produced: Array, slope: float, of_event: Array, rng: np.random.Generator
) -> tuple[Chunk, Chunk]:
    """Draw the tracks and the generated particles, given each event's efficiency."""
    sizes = produced.sum(axis=0)
    event = np.repeat(np.arange(len(sizes)), sizes)
    offsets = np.cumsum([0, *sizes])
    pdg = np.repeat(np.tile([_PROTON, -_PROTON, _KAON, -_KAON], len(sizes)), produced.T.ravel())
    pt = rng.gamma(4, slope, len(pdg))
    y = rng.uniform(-_HIGHEST_Y, _HIGHEST_Y, len(pdg))
    efficiency = of_event[event] * np.exp(-((0.22 / pt) ** 2.5)) * (1 - 0.15 * y**2)
    seen = np.flatnonzero(rng.random(len(pdg)) < efficiency)
    is_kaon = np.abs(pdg[seen]) == _KAON
    own_pt = pt[seen]
    mass = np.where(is_kaon, _KAON_MASS, PROTON_MASS)
    tracks = {
        "charge": np.sign(pdg[seen]),
        "pt": own_pt * rng.normal(1, 0.01, len(seen)),
        "eta": np.arcsinh(np.hypot(own_pt, mass) * np.sinh(y[seen]) / own_pt),
        "dca": rng.exponential(DCA_MEAN, len(seen)),
        "nsigma": rng.normal(-(_SEPARATION + 6 * np.exp(-own_pt / 0.5)) * is_kaon),
        "label": seen - offsets[event[seen]],
    }
    of_tracks = np.searchsorted(seen, offsets)
    generated = {"mc_pdg": pdg, "mc_pt": pt, "mc_y": y}
    return (
        {name: Jagged(of_tracks, _stored(values)) for name, values in tracks.items()},
        {name: Jagged(offsets, _stored(values)) for name, values in generated.items()},
    )


def _stored(values: Array) -> Array:
    return values.astype(np.float32 if values.dtype.kind == "f" else np.int32)
