/* Moving numbers about: NumPy does all of this too, but takes two to ten times as long. */

#include "loops.h"

/* Call a function with the width of its numbers in bytes as a constant, so that it is compiled for
that width. */
#define BY_WIDTH(function, width, ...)                                                            \
    switch (width) {                                                                              \
    case 1: function(1, __VA_ARGS__); break;                                                      \
    case 2: function(2, __VA_ARGS__); break;                                                      \
    case 4: function(4, __VA_ARGS__); break;                                                      \
    case 8: function(8, __VA_ARGS__); break;                                                      \
    default: function(width, __VA_ARGS__);                                                        \
    }

/* Copy the bytes of each list, less its first `header`. List i starts at marks[i]. */
EXPORTED void drop_headers(int64_t lists, const int64_t *marks, int64_t header, const char *from,
                           char *restrict to) {
    for (int64_t i = 0; i < lists; i++)
        memcpy(to + marks[i] - i * header, from + marks[i] + header,
               marks[i + 1] - marks[i] - header);
}

/* As in loops.py. */
#define RUN 16

INLINED void fill(int64_t width, int64_t events, const int64_t *offsets, const char *from,
                  char *restrict to) {
    for (int64_t event = 0; event < events; event++) {
        int64_t track = offsets[event];
        do
            for (int k = 0; k < RUN; k++, track++)
                memcpy(to + track * width, from + event * width, width);
        while (track < offsets[event + 1]);
    }
}

/* Give each track its event's number. That is written RUN times at once, and later events overwrite
the excess. So `to` needs room for RUN numbers more than there are tracks. */
EXPORTED void repeat_for_tracks(int64_t width, int64_t events, const int64_t *offsets,
                                const char *from, char *restrict to) {
    BY_WIDTH(fill, width, events, offsets, from, to)
}
