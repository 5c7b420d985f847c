/* Finding where events and tracks belong: their rows of sums, their cells and their bins. */

#include "loops.h"

/* List the `wanted` events whose row is not −1, sorted by it, and return how many they are.

`next` has a zero for each of the `known` rows, and `found` has room for all events.
*/
EXPORTED int64_t sort_by_row(int64_t size, const int64_t *rows, const int8_t *wanted, int64_t known,
                             int64_t *next, int64_t *found, int64_t *events) {
    int64_t count = 0;
    for (int64_t event = 0; event < size; event++) {
        found[count] = event;
        count += (rows[event] >= 0) & (!wanted || wanted[event]);
    }
    for (int64_t i = 0; i < count; i++) next[rows[found[i]]]++;
    for (int64_t row = 0, start = 0; row < known; row++) {
        const int64_t own = next[row];
        next[row] = start, start += own;
    }
    for (int64_t i = 0; i < count; i++) events[next[rows[found[i]]]++] = found[i];
    return count;
}

/* Find the place of each column of wanted[3][size] among the `used` keys, and append new ones.

`slots` is a hash table of those places, with −1 where it is free. Its length, `room`, is a power
of two. Returns the new `used`.
*/
EXPORTED int64_t find_cells(int64_t size, const int64_t *wanted, int64_t *keys, int64_t room,
                            int32_t *slots, int64_t used, int64_t *found) {
    const int64_t *second = wanted + size, *third = second + size;
    for (int64_t i = 0; i < size; i++) /* until it is found, each holds its first slot */
        found[i] =
            ((((uint64_t)wanted[i] * 1021 + second[i]) * 509 + third[i]) * 2654435761u >> 11) &
            (room - 1);
    for (int64_t event = 0; event < size; event++) {
        if (event + 32 < size) {
            const int64_t likely = slots[found[event + 16]];
            PREFETCH(slots + found[event + 32]), PREFETCH(keys + 3 * (likely < 0 ? 0 : likely));
        }
        const int64_t a = wanted[event], b = second[event], c = third[event];
        int64_t slot = found[event];
        for (; slots[slot] >= 0; slot = (slot + 1) & (room - 1)) {
            const int64_t *key = keys + 3 * (int64_t)slots[slot];
            if (key[0] == a && key[1] == b && key[2] == c) break;
        }
        if (slots[slot] < 0) {
            keys[3 * used] = a, keys[3 * used + 1] = b, keys[3 * used + 2] = c;
            slots[slot] = (int32_t)used++;
        }
        found[event] = slots[slot];
    }
    return used;
}

/* Add each event whose cell is not −1 to sums[cell]: 1 unless its weight u is 0, and u, u², …
The sums are `wide` = 1 + ORDER, or 1 without those powers. */
EXPORTED void add_weights(int64_t size, const int64_t *cells, const double *weight, int64_t wide,
                          double *restrict sums) {
    for (int64_t event = 0; event < size; event++) {
        if (event + 16 < size) {
            const double *soon = sums + (cells[event + 16] < 0 ? 0 : cells[event + 16]) * wide;
            PREFETCH(soon), PREFETCH(soon + wide - 1);
        }
        if (cells[event] < 0) continue;
        double power = weight[event], *own = sums + cells[event] * wide;
        own[0] += power != 0;
        if (wide == 1) continue;
        UNROLLED for (int j = 1; j <= ORDER; j++, power *= weight[event]) own[j] += power;
    }
}

#define SLOTS 4096

INLINED int slot_of(double x, double low, double scale) {
    double place = (x - low) * scale;
    place = place > 0 ? place : 0; /* NaN too */
    return (int)(place < SLOTS ? place : SLOTS);
}

/* Count the edges at or below each x. They ascend, and are followed by NaN. NaN has none below it.

The range from `low` on is cut into equal slots, `scale` to the unit. Each knows how many edges lie
in earlier ones, which leaves few to compare with.
*/
EXPORTED CLONED("avx2") void count_edges(int64_t count, const double *edges, double low,
                                         double scale, int64_t size, const double *x,
                                         int32_t *restrict out) {
    int32_t before[SLOTS + 1];
    for (int slot = 0, edge = 0; slot <= SLOTS; slot++) {
        while (edge < count && slot_of(edges[edge], low, scale) < slot) edge++;
        before[slot] = edge;
    }
    for (int64_t i = 0; i < size; i++) out[i] = slot_of(x[i], low, scale);
    for (int64_t i = 0; i < size; i++) {
        int32_t edge = before[out[i]];
        while (edges[edge] <= x[i]) edge++;
        out[i] = edge;
    }
}

/* Count the `kept` places below each offset. Both ascend. */
EXPORTED void count_below(int64_t count, const int64_t *kept, int64_t size, const int64_t *offsets,
                          int64_t *restrict out) {
    /* Marking a chunk of places and adding the marks up spares a branch for each of them. */
    enum { CHUNK = 2048 };
    int32_t running[CHUNK + 1];
    for (int64_t start = 0, next = 0, event = 0; event < size; start += CHUNK) {
        const int64_t before = next;
        memset(running, 0, sizeof running);
        for (; next < count && kept[next] < start + CHUNK; next++)
            running[kept[next] - start + 1] = 1;
        for (int i = 0, sum = 0; i <= CHUNK; i++) running[i] = sum += running[i];
        for (; event < size && offsets[event] <= start + CHUNK; event++)
            out[event] = before + running[offsets[event] - start];
    }
}
