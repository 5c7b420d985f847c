"""The Landau density, by the approximation that ROOT uses.

The coefficients are those of Kölbig and Schorr, Comput. Phys. Commun. 31 (1984) 97. They are
good to eight digits, so an exact integral would differ from a curve that was fitted in ROOT.
"""

import numpy as np
from numpy.polynomial.polynomial import polyval

from unthin.arrays import Array

#: Where one piece of the approximation ends and the next begins.
_EDGES = (-5.5, -1, 1, 5, 12, 50, 300)
#: The numerator and the denominator of each piece between two edges, in rising powers.
_FRACTIONS = np.array([
    [[0.4259894875, -0.1249762550, 0.03984243700, -0.006298287635, 0.001511162253],
     [1, -0.3388260629, 0.09594393323, -0.01608042283, 0.003778942063]],
    [[0.1788541609, 0.1173957403, 0.01488850518, -0.001394989411, 0.0001283617211],
     [1, 0.7428795082, 0.3153932961, 0.06694219548, 0.008790609714]],
    [[0.1788544503, 0.09359161662, 0.006325387654, 0.00006611667319, -0.000002031049101],
     [1, 0.6097809921, 0.2560616665, 0.04746722384, 0.006957301675]],
    [[0.9874054407, 118.6723273, 849.2794360, -743.7792444, 427.0262186],
     [1, 106.8615961, 337.6496214, 2016.712389, 1597.063511]],
    [[1.003675074, 167.5702434, 4789.711289, 21217.86767, -22324.94910],
     [1, 156.9424537, 3745.310488, 9834.698876, 66924.28357]],
    [[1.000827619, 664.9143136, 62972.92665, 475554.6998, -5743609.109],
     [1, 651.4101098, 56974.73333, 165917.4725, -2815759.939]],
])  # fmt: skip
#: The series for the tails, beyond the first and the last edge.
_LEFT_TAIL = 0.3989422803 * np.array([1, 0.04166666667, -0.01996527778, 0.02709538966])
_RIGHT_TAIL = (0, 0, 1, -1.845568670, -4.284640743)


def landau(x: Array) -> Array:
    """Compute the density of the standard Landau distribution."""

    def fraction(piece: int, at: Array) -> Array:
        top, bottom = _FRACTIONS[piece]
        return np.asarray(polyval(at, top) / polyval(at, bottom))

    u = np.exp(-1 - x)
    rise = np.where(np.isfinite(u), np.exp(-u) * np.sqrt(u), 0)
    pieces = [
        np.where(rise > 0, rise * polyval(1 / u, _LEFT_TAIL), 0),
        rise * fraction(0, x),
        *(fraction(piece, x) for piece in (1, 2)),
        *(fraction(piece, 1 / x) / x**2 for piece in (3, 4, 5)),
        polyval(1 / (x - x * np.log(x) / (x + 1)), _RIGHT_TAIL),
    ]
    return np.asarray(np.choose(np.searchsorted(_EDGES, x, side="right"), pieces))
