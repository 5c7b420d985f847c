/* The rapidity of tracks. The C library's exp and log take one number at a time, and would cost
more than all the sums. These series run on vector registers, and are good to a few last digits. */

#include "loops.h"

#define LOG_2 0.6931471805599453
/* log 2 less the double above. */
#define LOG_2_REST 2.3190468138462996e-17

INLINED uint64_t bits_of(double x) {
    uint64_t bits;
    memcpy(&bits, &x, sizeof x);
    return bits;
}

INLINED double from_bits(uint64_t bits) {
    double x;
    memcpy(&x, &bits, sizeof x);
    return x;
}

/* eˣ = 2ⁿ e^rest, where adding 1.5 · 2⁵² rounds n into the last bits of a double. */
INLINED double exponential(double x) {
    const double rounded = x * (1 / LOG_2) + 0x1.8p52, n = rounded - 0x1.8p52;
    const double rest = x - n * LOG_2 - n * LOG_2_REST;
    double sum = 1;
    for (int k = 13; k > 0; k--) sum = 1 + sum * (rest * (1.0 / k));
    return sum * from_bits((bits_of(rounded) + 1023) << 52);
}

/* log x = n log 2 + 2 artanh[(m − 1)/(m + 1)], where x = 2ⁿ m ≥ 1 and m is near 1. */
INLINED double logarithm(double x) {
    const uint64_t exponent = bits_of(x * 1.4142135623730951) >> 52;
    const double n = from_bits(exponent | bits_of(0x1p52)) - (0x1p52 + 1023);
    const double m = from_bits(bits_of(x) - ((exponent - 1023) << 52)), z = (m - 1) / (m + 1);
    double sum = 0;
    for (int k = 21; k > 0; k -= 2) sum = 1.0 / k + sum * (z * z);
    return n * LOG_2 + 2 * z * sum;
}

EXPORTED CLONED("avx2") void rapidity(int64_t size, const double *pt, const double *eta,
                                      const double *mass, double *restrict y) {
    for (int64_t i = 0; i < size; i++) {
        const double growth = exponential(fabs(eta[i]));
        const double pz = fabs(pt[i]) * (growth - 1 / growth) / 2;
        const double mt2 = pt[i] * pt[i] + mass[i] * mass[i], sum = sqrt(mt2 + pz * pz) + pz;
        y[i] = copysign(logarithm(sum * sum / mt2) / 2, eta[i]);
    }
    /* Near 0 that loses digits. It also knows no NaN, and nothing that overflows. */
    for (int64_t i = 0; i < size; i++) {
        if ((fabs(y[i]) > 1e-3) & (fabs(y[i]) < 20) & (fabs(eta[i]) < 20)) continue;
        y[i] = asinh(fabs(pt[i]) / sqrt(pt[i] * pt[i] + mass[i] * mass[i]) * sinh(eta[i]));
    }
}
