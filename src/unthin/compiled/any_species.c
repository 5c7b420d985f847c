/* The sums over events for species with any amounts, and for pairs. */

#include "loops.h"

/* Room for the terms of a series in one variable or in two. */
#define TERMS ((ORDER + 1) * (ORDER + 2) / 2)

/* Write the derivatives of Σ log[1 + v (e^(as + bt) − 1)] of each event, and then Σ a²v.

A track has the `weight` v, and adds `first` (a) to one species and `second` (b) to the other.
Each of the `terms` rows of `indices` says how often to differentiate by s and by t.
*/
EXPORTED CLONED("fma") void event_cumulants(int64_t order, const double *coefficients,
                                            int64_t terms, const int64_t *indices, int64_t size,
                                            const int64_t *offsets, const double *first,
                                            const double *second, const double *weight,
                                            double *restrict out) {
    double factors[ORDER + 1], a[ORDER + 1] = {1}, b[ORDER + 1] = {1}, v[ORDER + 1] = {1};
    for (int64_t event = 0; event < size; event++, out += terms + 1) {
        for (int64_t track = offsets[event]; track < offsets[event + 1]; track++) {
            if (first[track] == 0 && second[track] == 0) continue;
            for (int k = 0; k < order; k++) {
                a[k + 1] = a[k] * first[track];
                b[k + 1] = b[k] * second[track];
                v[k + 1] = v[k] * weight[track];
                double factor = 0;
                for (int s = 0; s <= k; s++) factor += coefficients[k * order + s] * v[s + 1];
                factors[k + 1] = factor;
            }
            for (int term = 0; term < terms; term++) {
                const int64_t i = indices[2 * term], j = indices[2 * term + 1];
                out[term] += a[i] * b[j] * factors[i + j];
            }
            out[terms] += a[1] * a[1] * v[1];
        }
    }
}

/* Do the same for Σ log[1 + Σⱼ vⱼ (e^(aⱼs + bⱼt) − 1)], where a, b and v are [kind][track].

Each of the `steps` rows of `products` names two terms and their product. They are sorted by that,
so each step finds its factors done. `degrees` and `factorials` start at the constant term.
*/
EXPORTED CLONED("fma") void mixed_cumulants(int64_t steps, const int64_t *products,
                                            const int64_t *degrees, const double *factorials,
                                            int64_t terms, const int64_t *indices, int64_t size,
                                            const int64_t *offsets, int64_t kinds,
                                            const double *first, const double *second,
                                            const double *weight, double *restrict out) {
    const int64_t order = degrees[terms], tracks = offsets[size];
    double series[TERMS], log[TERMS], inverse[TERMS], a[ORDER + 1] = {1}, b[ORDER + 1] = {1};
    for (int term = 0; term <= terms; term++) inverse[term] = 1 / factorials[term];
    for (int64_t event = 0; event < size; event++, out += terms + 1) {
        for (int64_t track = offsets[event]; track < offsets[event + 1]; track++) {
            memset(series, 0, (terms + 1) * sizeof(double));
            for (int64_t place = track; place < kinds * tracks; place += tracks) {
                if (first[place] == 0 && second[place] == 0) continue;
                for (int k = 0; k < order; k++)
                    a[k + 1] = a[k] * first[place], b[k + 1] = b[k] * second[place];
                for (int term = 0; term < terms; term++) {
                    const double power = a[indices[2 * term]] * b[indices[2 * term + 1]];
                    series[term + 1] += weight[place] * power * inverse[term + 1];
                }
                out[terms] += a[1] * a[1] * weight[place];
            }
            /* Each coefficient of the logarithm, times its degree. */
            for (int term = 0; term <= terms; term++) log[term] = degrees[term] * series[term];
            for (const int64_t *step = products; step < products + 3 * steps; step += 3)
                log[step[2]] -= log[step[0]] * series[step[1]];
            for (int term = 0; term < terms; term++) out[term] += log[term + 1];
        }
        for (int term = 0; term < terms; term++)
            out[term] *= factorials[term + 1] / degrees[term + 1];
    }
}

/* Add uʲ⁺¹ Wⁱ of each event to powers[row][j][i]. A vector holds 1, the series W and the total. */
EXPORTED CLONED("fma") void add_powers(int64_t steps, const int64_t *products, int64_t depth,
                                       int64_t order, int64_t terms, int64_t size,
                                       const int64_t *rows, const double *weight,
                                       const double *vectors, double *restrict powers) {
    const int64_t length = (order + 1) * terms;
    double own[(ORDER + 1) * TERMS];
    for (int64_t event = 0; event < size; event++, vectors += terms + 1) {
        if (rows[event] < 0) continue;
        memset(own, 0, length * sizeof(double));
        own[0] = 1;
        for (int term = 1; term < terms; term++) own[terms + term] = vectors[term];
        for (double *power = own + 2 * terms; power < own + length; power += terms)
            for (const int64_t *step = products; step < products + 3 * steps; step += 3)
                power[step[2]] += power[step[0] - terms] * own[terms + step[1]];
        double factor = weight[event], *out = powers + rows[event] * depth * length;
        for (int j = 0; j < depth; j++, factor *= weight[event], out += length)
            for (int i = 0; i < length; i++) out[i] += factor * own[i];
    }
}

/* Add weight · left rightᵀ of each event to out[row], unless its row is −1. */
EXPORTED CLONED("fma") void add_outer_products(int64_t size, const int64_t *rows,
                                               const double *weight, int64_t tall,
                                               const double *left, int64_t wide,
                                               const double *right, double *restrict out) {
    for (int64_t event = 0; event < size; event++, left += tall, right += wide) {
        if (rows[event] < 0) continue;
        double *own = out + rows[event] * tall * wide;
        for (int i = 0; i < tall; i++, own += wide) {
            const double factor = weight[event] * left[i];
            for (int k = 0; k < wide; k++) own[k] += factor * right[k];
        }
    }
}

/* Turn each event's logarithm and total into its vector: 1, the series W about its row's shift, and
the total. The vector of an event whose row is −1 is left as it is. */
EXPORTED CLONED("fma") void exponentiate_events(int64_t steps, const int64_t *products,
                                                const int64_t *degrees, const double *factorials,
                                                int64_t terms, int64_t variables, int64_t size,
                                                const int64_t *rows, const double *shift,
                                                const double *logs, double *restrict vectors) {
    double log[TERMS], scale[TERMS], inverse[TERMS];
    for (int term = 1; term < terms; term++)
        scale[term] = degrees[term] / factorials[term], inverse[term] = 1.0 / degrees[term];
    for (int64_t event = 0; event < size; event++, logs += terms, vectors += terms + 1) {
        if (rows[event] < 0) continue;
        for (int term = 1; term < terms; term++) log[term] = logs[term - 1] * scale[term];
        for (int i = 0; i < variables; i++) log[1 + i] -= shift[rows[event] * variables + i];
        const int64_t *step = products, *end = products + 3 * steps;
        for (int term = 1; term < terms; term++) {
            double sum = log[term];
            for (; step < end && step[2] == term; step += 3) sum += log[step[0]] * vectors[step[1]];
            vectors[term] = sum * inverse[term];
        }
        vectors[0] = 1, vectors[terms] = logs[terms - 1];
    }
}
