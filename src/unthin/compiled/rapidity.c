/* The rapidity of tracks. The C library's exp and log take one number at a time, and would cost
more than all the sums. These series run on vector registers, and are good to a few last digits. */

#include "loops.h"

#define BLOCK 512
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

/* Σ coefficients[k] xᵏ for twelve coefficients, in groups of four that wait for no other. */
INLINED double polynomial(const double *coefficients, double x) {
    const double square = x * x;
    double sum = 0;
    UNROLLED for (int k = 8; k >= 0; k -= 4) {
        const double *c = coefficients + k;
        sum = sum * (square * square) + (c[0] + c[1] * x + (c[2] + c[3] * x) * square);
    }
    return sum;
}

/* eˣ = 2ⁿ e^rest, where adding 1.5 · 2⁵² rounds n into the last bits of a double. */
INLINED double exponential(double x) {
    static const double from_second[12] = {
        1. / 2,     1. / 6,      1. / 24,      1. / 120,      1. / 720,       1. / 5040,
        1. / 40320, 1. / 362880, 1. / 3628800, 1. / 39916800, 1. / 479001600, 1. / 6227020800};
    const double rounded = x * (1 / LOG_2) + 0x1.8p52, n = rounded - 0x1.8p52;
    const double rest = x - n * LOG_2 - n * LOG_2_REST;
    const double sum = 1 + (rest + rest * rest * polynomial(from_second, rest));
    return sum * from_bits((bits_of(rounded) + 1023) << 52);
}

/* log x = n log 2 + 2 artanh[(m − 1)/(m + 1)], where x = 2ⁿ m ≥ 1 and m is near 1. */
INLINED double logarithm(double x) {
    static const double odd[12] = {1,       1. / 3,  1. / 5,  1. / 7,  1. / 9,  1. / 11,
                                   1. / 13, 1. / 15, 1. / 17, 1. / 19, 1. / 21, 1. / 23};
    const uint64_t exponent = bits_of(x * 1.4142135623730951) >> 52;
    const double n = from_bits(exponent | bits_of(0x1p52)) - (0x1p52 + 1023);
    const double m = from_bits(bits_of(x) - ((exponent - 1023) << 52)), z = (m - 1) / (m + 1);
    return n * LOG_2 + 2 * z * polynomial(odd, z * z);
}

EXPORTED CLONED("avx2") void rapidity(int64_t size, const double *pt, const double *eta,
                                      const double *mass, double *restrict y) {
    /* One long chain of steps would keep the processor waiting, so a block takes them in turns. */
    for (int64_t start = 0; start < size; start += BLOCK) {
        const int64_t end = start + BLOCK < size ? start + BLOCK : size;
        for (int64_t i = start; i < end; i++) y[i] = exponential(fabs(eta[i]));
        for (int64_t i = start; i < end; i++) {
            const double pz = fabs(pt[i]) * (y[i] - 1 / y[i]) / 2;
            const double mt2 = pt[i] * pt[i] + mass[i] * mass[i], sum = sqrt(mt2 + pz * pz) + pz;
            y[i] = sum * sum / mt2;
        }
        for (int64_t i = start; i < end; i++) y[i] = copysign(logarithm(y[i]) / 2, eta[i]);
    }
    /* Near 0 that loses digits. It also knows no NaN, and nothing that overflows. */
    for (int64_t i = 0; i < size; i++) {
        if ((fabs(y[i]) > 1e-3) & (fabs(y[i]) < 20) & (fabs(eta[i]) < 20)) continue;
        y[i] = asinh(fabs(pt[i]) / sqrt(pt[i] * pt[i] + mass[i] * mass[i]) * sinh(eta[i]));
    }
}
