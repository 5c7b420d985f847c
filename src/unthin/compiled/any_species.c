/* The sums over events for species with any amounts, and for pairs. */

#include "loops.h"

/* Room for the terms of a series in one variable or in two. */
#define TERMS ((ORDER + 1) * (ORDER + 2) / 2)
/* Room for the products of two such terms. */
#define STEPS ((ORDER + 1) * (ORDER + 2) * (ORDER + 3) * (ORDER + 4) / 24)
/* This many events go through the same steps side by side, in the processor's wide registers. */
#define LANES 8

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
        /* Most tracks add 1 to one species alone. Of those, only Σ vˢ is needed. */
        double plain[2][ORDER] = {{0}};
        for (int64_t track = offsets[event]; track < offsets[event + 1]; track++) {
            if (first[track] == 0 && second[track] == 0) continue;
            const int side = first[track] == 0;
            if (first[track] + second[track] == 1 && first[track] * second[track] == 0) {
                double power = 1;
                UNROLLED for (int s = 0; s < ORDER; s++) plain[side][s] += power *= weight[track];
                continue;
            }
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
        for (int term = 0; term < terms; term++) {
            const int64_t i = indices[2 * term], j = indices[2 * term + 1];
            if (i && j) continue;
            for (int s = 0; s < i + j; s++)
                out[term] += coefficients[(i + j - 1) * order + s] * plain[j > 0][s];
        }
        out[terms] += plain[0][0];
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

/* Find the next events whose row is not −1, up to LANES of them. Gives how many there are. */
INLINED int next_events(int64_t *event, int64_t size, const int64_t *rows, int64_t *events) {
    int count = 0;
    for (; *event < size && count < LANES; ++*event)
        if (rows[*event] >= 0) events[count++] = *event;
    for (int lane = count; lane < LANES && count; lane++) events[lane] = events[0];
    return count;
}

/* Add uʲ⁺¹ Wⁱ of each event to powers[row][j][i]. A vector holds 1, the series W and the total.

W has no constant term, so Wⁱ starts at the degree i.
*/
EXPORTED CLONED("fma") void add_powers(int64_t steps, const int64_t *products,
                                       const int64_t *degrees, int64_t depth, int64_t order,
                                       int64_t terms, int64_t size, const int64_t *rows,
                                       const double *weight, const double *vectors,
                                       double *restrict powers) {
    /* For each power, the steps whose first factor is not 0; and the first term of each degree. */
    struct { int16_t first, second, whole; } useful[ORDER + 1][STEPS];
    int used[ORDER + 1] = {0}, lowest[ORDER + 1];
    for (int term = terms - 1; term > 0; term--) lowest[degrees[term]] = term;
    for (int i = 2; i <= order; i++)
        for (const int64_t *step = products; step < products + 3 * steps; step += 3)
            if (degrees[step[0]] >= i - 1) {
                useful[i][used[i]].first = step[0], useful[i][used[i]].second = step[1];
                useful[i][used[i]++].whole = step[2];
            }

    double own[ORDER + 1][TERMS][LANES];
    int64_t event = 0, events[LANES];
    for (int count; (count = next_events(&event, size, rows, events));) {
        for (int lane = 0; lane < LANES; lane++)
            for (int term = 1; term < terms; term++)
                own[1][term][lane] = vectors[events[lane] * (terms + 1) + term];
        for (int i = 2; i <= order; i++)
            for (int term = lowest[i], step = 0; term < terms; term++) {
                double sum[LANES] = {0};
                for (; step < used[i] && useful[i][step].whole == term; step++) {
                    const double *left = own[i - 1][useful[i][step].first];
                    const double *right = own[1][useful[i][step].second];
                    IN_LANES for (int lane = 0; lane < LANES; lane++)
                        sum[lane] += left[lane] * right[lane];
                }
                memcpy(own[i][term], sum, sizeof(sum));
            }
        for (int lane = 0; lane < count; lane++) {
            double *out = powers + rows[events[lane]] * depth * (order + 1) * terms;
            double factor = 1;
            for (int j = 0; j < depth; j++, out += (order + 1) * terms) {
                out[0] += factor *= weight[events[lane]];
                for (int i = 1; i <= order; i++)
                    for (int term = lowest[i]; term < terms; term++)
                        out[i * terms + term] += factor * own[i][term][lane];
            }
        }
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
    double log[TERMS][LANES], series[TERMS][LANES], scale[TERMS], inverse[TERMS];
    for (int term = 1; term < terms; term++)
        scale[term] = degrees[term] / factorials[term], inverse[term] = 1.0 / degrees[term];
    int64_t event = 0, events[LANES];
    for (int count; (count = next_events(&event, size, rows, events));) {
        for (int lane = 0; lane < LANES; lane++) {
            const double *given = logs + events[lane] * terms;
            for (int term = 1; term < terms; term++) log[term][lane] = given[term - 1] * scale[term];
            for (int i = 0; i < variables; i++)
                log[1 + i][lane] -= shift[rows[events[lane]] * variables + i];
        }
        const int64_t *step = products, *end = products + 3 * steps;
        for (int term = 1; term < terms; term++) {
            double sum[LANES];
            memcpy(sum, log[term], sizeof(sum));
            for (; step < end && step[2] == term; step += 3) {
                IN_LANES for (int lane = 0; lane < LANES; lane++)
                    sum[lane] += log[step[0]][lane] * series[step[1]][lane];
            }
            for (int lane = 0; lane < LANES; lane++) series[term][lane] = sum[lane] * inverse[term];
        }
        for (int lane = 0; lane < count; lane++) {
            double *vector = vectors + events[lane] * (terms + 1);
            for (int term = 1; term < terms; term++) vector[term] = series[term][lane];
            vector[0] = 1, vector[terms] = logs[events[lane] * terms + terms - 1];
        }
    }
}
