/* The sums over events for particles, antiparticles and their difference.

For tracks of sign a and weight v, such as 1/ε, ∏ [1 + v (e^(at) − 1)] is unbiased for e^(Qt). Its
logarithm is linear in Σ vˢ, and the series is exponentiated by the usual recurrence. That gives
1 + W(t). Events are taken in blocks, with the event as the innermost index, so that the series
arithmetic runs on vector registers.

Each event has these *lines*: 1, the coefficients of W, the total, and then the coefficients of
W², W³, …, each from its first that is not zero. The lines up to the total are its vector v.
*/

#include "loops.h"

/* As many numbers as a vector register holds, where the compiler has a type for that. */
#ifdef __GNUC__
#define LANES 4
typedef double Lanes __attribute__((vector_size(8 * LANES)));
#else
#define LANES 1
typedef double Lanes;
#endif

/* The events of a block, and the lines whose sums are formed at a time. */
#define BLOCK 64
#define TALL 8
/* Room for the lines, and for a vector v, at the highest order. */
#define LINES 40
#define COLUMNS 12
/* How many events ahead the tracks are fetched. */
#define AHEAD 8

/* One number of each event in a block, and several numbers of one event. */
typedef Lanes Line[BLOCK / LANES];
typedef Lanes Columns[COLUMNS / LANES];
#define ITEM(lanes, i) ((double *)(lanes))[i]

/* Write Σ vˢ⁺¹ of one event's particles to sums[0][s], and of its antiparticles to sums[1][s]. */
INLINED void sum_tracks(int order, int64_t first, int64_t end, const int8_t *sign,
                        const double *of_tracks, Line sums[2][ORDER], int e) {
    UNROLLED for (int s = 0; s < order; s++) ITEM(sums[0][s], e) = ITEM(sums[1][s], e) = 0;
    for (int64_t track = first; track < end; track++) {
        const double choices[2] = {0, of_tracks[track]}; /* an unselected weight may be NaN */
        const double v = choices[sign[track] != 0];
        Line *own = sums[sign[track] < 0];
        double power = v;
        UNROLLED for (int s = 0; s < order; s++) ITEM(own[s], e) += power, power *= v;
    }
}

/* Compute logs[species][k]: the tᵏ coefficient of the logarithm's derivative. */
INLINED void logarithms(int order, const double *coefficients, Line sums[2][ORDER],
                        Line logs[3][ORDER]) {
    for (int g = 0; g < BLOCK / LANES; g++) {
        UNROLLED for (int k = 0; k < order; k++) {
            Lanes plus = {0}, minus = {0};
            UNROLLED for (int s = 0; s <= k; s++) {
                plus += coefficients[k * order + s] * sums[0][s][g];
                minus += coefficients[k * order + s] * sums[1][s][g];
            }
            logs[0][k][g] = plus, logs[1][k][g] = minus;
            logs[2][k][g] = k % 2 ? plus + minus : plus - minus;
        }
    }
}

/* Write the lines of W and of its powers. */
INLINED void exponentiate(int order, Line *restrict log, Line *restrict lines) {
    for (int g = 0; g < BLOCK / LANES; g++) {
        Lanes w[ORDER], power[ORDER]; /* both from their first coefficient that is not zero */
        UNROLLED for (int k = 0; k < order; k++) {
            Lanes sum = log[k][g];
            UNROLLED for (int i = 0; i < k; i++) sum += log[k - 1 - i][g] * w[i];
            lines[1 + k][g] = power[k] = w[k] = sum * (1.0 / (k + 1));
        }
        int start = order + 2;
        UNROLLED for (int length = order - 1; length > 0; length--) {
            UNROLLED for (int k = length - 1; k >= 0; k--) {
                Lanes sum = power[0] * w[k];
                UNROLLED for (int i = 1; i <= k; i++) sum += power[i] * w[k - i];
                lines[start + k][g] = power[k] = sum;
            }
            start += length;
        }
    }
}

/* Add Σ left[i][e] · right[e][k], for e from `first` up to `end`, to out[i][k]. */
INLINED void add_products(Line *left, int rows, Columns *right, int columns, int first, int end,
                          double *restrict out) {
    for (int top = 0; top < rows; top += TALL) {
        for (int k = 0; k < columns; k += LANES) {
            Lanes sums[TALL];
            UNROLLED for (int i = 0; i < TALL; i++) sums[i] = (Lanes){0};
            for (int e = first; e < end; e++) {
                const Lanes factor = right[e][k / LANES];
                UNROLLED for (int i = 0; i < TALL; i++) sums[i] += ITEM(left[top + i], e) * factor;
            }
            UNROLLED for (int i = 0; i < TALL; i++) {
                if (top + i >= rows) break;
                double *own = out + (top + i) * columns + k, added[LANES];
                memcpy(added, &sums[i], sizeof added);
                if (k + LANES <= columns)
                    UNROLLED for (int j = 0; j < LANES; j++) own[j] += added[j];
                else
                    UNROLLED for (int j = 0; j < LANES; j++) if (k + j < columns) own[j] +=
                        added[j];
            }
        }
    }
}

/* Add the `count` listed events, which are sorted by their rows, to sums[row][species].

Those hold Σ line · uʲ⁺¹ as [line][j], and then Σ u² v vᵀ. W is taken about shift[row][species].
Unless it is null, vectors[species][event] receives v, of each of the batch's `size` events. Unless
`partner` is null, it holds such a v′, and u² v v′ᵀ is added to cross[row][species].
*/
INLINED void add_events_at(int order, int depth, int species, const double *coefficients,
                           int64_t size, const int64_t *offsets, const int8_t *sign,
                           const double *of_tracks, const double *weight, const int64_t *rows,
                           int64_t count, const int64_t *events, const double *shift, double *sums,
                           double *restrict vectors, const double *restrict partner,
                           double *cross) {
    const int width = order + 2, used = 2 + order * (order + 1) / 2;
    const int64_t of_powers = used * depth, of_row = of_powers + width * width;
    Line of_sides[2][ORDER] = {0}, logs[3][ORDER], lines[LINES] = {0};
    Columns factors[BLOCK] = {0}, own[BLOCK] = {0}, theirs[BLOCK] = {0};
    double squares[BLOCK];
    int64_t row[BLOCK];
    for (int e = 0; e < BLOCK; e++) ITEM(lines[0], e) = 1;
    for (int64_t done = 0; done < count; done += BLOCK) {
        const int64_t *listed = events + done;
        const int filled = count - done < BLOCK ? (int)(count - done) : BLOCK;
        for (int e = 0; e < filled; e++) {
            if (done + e + 2 * AHEAD < count) {
                const int64_t soon = listed[e + AHEAD], later = listed[e + 2 * AHEAD];
                PREFETCH(offsets + later), PREFETCH(weight + later), PREFETCH(rows + later);
                PREFETCH(sign + offsets[soon]), PREFETCH(of_tracks + offsets[soon]);
                PREFETCH(of_tracks + offsets[soon + 1]);
            }
            const int64_t event = listed[e];
            sum_tracks(order, offsets[event], offsets[event + 1], sign, of_tracks, of_sides, e);
            const double u = weight[event];
            double power = u;
            for (int j = 0; j < depth; j++, power *= u) ITEM(factors[e], j) = power;
            row[e] = rows[event], squares[e] = u * u;
            for (int which = 0; which < species && (vectors || partner); which++) {
                const double *needed =
                    (vectors ? vectors : partner) + (which * size + event) * width;
                PREFETCH(needed), PREFETCH(needed + width - 1);
            }
        }
        logarithms(order, coefficients, of_sides, logs);
        for (int which = 0; which < species; which++) {
            for (int e = 0; e < filled; e++)
                ITEM(logs[which][0], e) -= shift[row[e] * species + which];
            exponentiate(order, logs[which], lines);
            for (int g = 0; g < BLOCK / LANES; g++)
                lines[order + 1][g] =
                    (of_sides[0][0][g] + of_sides[1][0][g]) * (double)(which == 2);
            for (int e = 0; e < filled; e++) {
                const int64_t place = (which * size + listed[e]) * width;
                UNROLLED for (int k = 0; k < width; k++) ITEM(own[e], k) =
                    squares[e] * ITEM(lines[k], e);
                if (vectors)
                    UNROLLED for (int k = 0; k < width; k++) vectors[place + k] = ITEM(lines[k], e);
                if (partner)
                    UNROLLED for (int k = 0; k < width; k++) ITEM(theirs[e], k) =
                        squares[e] * partner[place + k];
            }
            for (int first = 0, end = 0; first < filled; first = end) {
                while (end < filled && row[end] == row[first]) end++;
                const int64_t cell = row[first] * species + which;
                add_products(lines, used, factors, depth, first, end, sums + cell * of_row);
                add_products(lines, width, own, width, first, end,
                             sums + cell * of_row + of_powers);
                if (partner)
                    add_products(lines, width, theirs, width, first, end,
                                 cross + cell * width * width);
            }
        }
    }
}

/* Each order is compiled on its own, so that the loops over it can be written out. Returns −1 for
an order that track sums never have. */
EXPORTED CLONED("fma") int64_t
    add_events(int64_t order, int64_t depth, int64_t species, const double *coefficients,
               int64_t size, const int64_t *offsets, const int8_t *sign, const double *of_tracks,
               const double *weight, const int64_t *rows, int64_t count, const int64_t *events,
               const double *shift, double *sums, double *vectors, const double *partner,
               double *cross) {
#define AT(constant)                                                                              \
    add_events_at(constant, depth, species, coefficients, size, offsets, sign, of_tracks, weight, \
                  rows, count, events, shift, sums, vectors, partner, cross)
    switch (order) {
    case 1: AT(1); break;
    case 4: AT(4); break;
    case 5: AT(5); break;
    case 6: AT(6); break;
    case 7: AT(7); break;
    case 8: AT(8); break;
    default: return -1;
    }
    return 0;
}

/* Add `whole` less `gone` to the sums of each row that `is_taken`, and that gram to `cross`. */
EXPORTED CLONED("fma") void add_remainder(int64_t rows, int64_t species, int64_t of_row,
                                          int64_t of_gram, const int8_t *is_taken,
                                          const double *whole, const double *gone,
                                          double *restrict sums, double *restrict cross) {
    for (int64_t cell = 0; cell < rows * species; cell++) {
        if (!is_taken[cell / species]) continue;
        const int64_t start = cell * of_row, gram = start + of_row - of_gram;
        for (int64_t i = start; i < start + of_row; i++) sums[i] += whole[i] - gone[i];
        for (int64_t i = 0; i < of_gram; i++)
            cross[cell * of_gram + i] += whole[gram + i] - gone[gram + i];
    }
}

/* Write each event's numbers of particles and of antiparticles to numbers[2][size]. */
EXPORTED void count_signs(int64_t size, const int64_t *offsets, const int8_t *sign,
                          int64_t *numbers) {
    /* Both running counts share one number. Chunks of tracks spare a branch for each event. */
    enum { CHUNK = 2048 };
    uint64_t running[CHUNK + 1], before = 0;
    running[CHUNK] = 0;
    for (int64_t start = 0, event = 0; event < size; start += CHUNK) {
        const int64_t left = offsets[size] - start, tracks = left < CHUNK ? left : CHUNK;
        uint64_t sum = running[0] = running[CHUNK];
        for (int64_t i = 0; i < tracks; i++)
            running[i + 1] = sum += (sign[start + i] > 0) | (uint64_t)(sign[start + i] < 0) << 32;
        for (; event < size && offsets[event + 1] <= start + tracks; event++) {
            const uint64_t after = running[offsets[event + 1] - start], own = after - before;
            numbers[event] = (uint32_t)own, numbers[size + event] = own >> 32, before = after;
        }
    }
}

/* Mark the events that have a flagged track. It jumps from flag to flag, which are taken to be few. */
EXPORTED void mark_flagged(int64_t size, const int64_t *offsets, const char *flags, char *marks) {
    const char *found;
    for (int64_t event = 0;
         (found = memchr(flags + offsets[event], 1, offsets[size] - offsets[event]));) {
        while (offsets[event + 1] <= found - flags) event++;
        marks[event++] = 1;
    }
}
