"""What follows from a particle's number in the scheme of the Particle Data Group."""

import numpy as np

from unthin.arrays import Array

#: Three times the charge of the quarks d, u, s, c, b, t, by their number.
_QUARKS = np.array([0, -1, 2, -1, 2, -1, 2, -1, 2, 0])
_ELEMENTARY = {11: -1, 13: -1, 15: -1, 17: -1, 24: 1, 37: 1}
_NUCLEI = 10**9
#: UrQMD's (ityp, 2·I₃) of the long-lived hadrons and the commonest resonances.
_URQMD = {
    (1, 1): 2212, (1, -1): 2112, (17, 3): 2224, (17, 1): 2214, (17, -1): 2114, (17, -3): 1114,
    (27, 0): 3122, (40, 2): 3222, (40, 0): 3212, (40, -2): 3112, (49, 1): 3322, (49, -1): 3312,
    (55, 0): 3334, (100, 0): 22, (101, 2): 211, (101, 0): 111, (101, -2): -211, (102, 0): 221,
    (103, 0): 223, (104, 2): 213, (104, 0): 113, (104, -2): -213, (106, 1): 321, (106, -1): 311,
    (107, 0): 331, (108, 1): 323, (108, -1): 313, (109, 0): 333,
}  # fmt: skip
#: UrQMD 4 has the same mesons and nucleons. It has renumbered the other baryons, and added nuclei.
#: Source: UniGen's table urqmdv4_pdg.dat.
_URQMD_4 = {key: code for key, code in _URQMD.items() if key[0] == 1 or key[0] >= 100} | {
    (24, 3): 2224, (24, 1): 2214, (24, -1): 2114, (24, -3): 1114, (41, 0): 3122, (54, 2): 3222,
    (54, 0): 3212, (54, -2): 3112, (63, 1): 3322, (63, -1): 3312, (69, 0): 3334,
    (200, 0): 1000010020, (201, -1): 1000010030, (202, 1): 1000020030, (203, 0): 1000020040,
    (211, 0): 1010010030,
}  # fmt: skip


def _digits(pdg: Array) -> tuple[Array, Array, Array, Array]:
    number = np.abs(pdg).astype(np.int64)
    return number, number // 1000 % 10, number // 100 % 10, number // 10 % 10


def charge(pdg: Array) -> Array:
    """Compute the electric charge from the quark content, or from a nucleus's code 10LZZZAAAI."""
    number, first, second, third = _digits(pdg)
    meson = (_QUARKS[second] - _QUARKS[third]) * np.where(second % 2, -1, 1)
    thirds = np.where(first > 0, _QUARKS[first] + _QUARKS[second] + _QUARKS[third], meson)
    thirds = np.where(number < 100, _QUARKS[number % 10] * (number < 9), thirds)
    for code, charge_of_code in _ELEMENTARY.items():
        thirds[number == code] = 3 * charge_of_code
    return np.asarray(
        np.sign(pdg) * np.where(number >= _NUCLEI, number // 10**4 % 1000, thirds / 3)
    )


def baryon_number(pdg: Array) -> Array:
    """Compute the baryon number of hadrons and nuclei."""
    number, first, _, third = _digits(pdg)
    baryons = np.where(number >= _NUCLEI, number // 10 % 1000, (first > 0) & (third > 0))
    return np.asarray(np.sign(pdg) * baryons)


def from_urqmd(ityp: Array, iso3: Array, version: Array) -> Array:
    """Translate UrQMD's types. A resonance that is not listed here gives 0."""
    sign = np.where(ityp < 0, -1, 1)
    pdg = np.zeros(len(ityp))
    for codes, is_of_version in ((_URQMD, version < 4), (_URQMD_4, version >= 4)):
        if is_of_version.any():
            for (kind, isospin), code in codes.items():
                pdg[is_of_version & (np.abs(ityp) == kind) & (sign * iso3 == isospin)] = code
    return np.asarray(sign * pdg)
