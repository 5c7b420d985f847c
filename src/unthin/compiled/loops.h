/* What all the compiled loops share. They take plain arrays in C order, as bindings.py declares. */

#include <math.h>
#include <stdint.h>
#include <string.h>

/* The highest order of a cumulant, as in limits.py. */
#define ORDER 8

#ifdef _WIN32
#define EXPORTED __declspec(dllexport)
#else
#define EXPORTED
#endif

/* A function marked CLONED is compiled twice, and uses the wider registers where they exist. */
#if defined(__x86_64__) && defined(__GLIBC__) && defined(__GNUC__) && !defined(__clang__)
#define CLONED(feature) __attribute__((target_clones(feature, "default")))
#else
#define CLONED(feature)
#endif

#ifdef __GNUC__
#define INLINED static inline __attribute__((always_inline))
#define PREFETCH(address) __builtin_prefetch(address)
#define UNROLLED _Pragma("GCC unroll 10")
/* Unrolled too early, a short loop would not be put into wide registers. */
#define IN_LANES _Pragma("GCC unroll 2")
#else
#define INLINED static inline
#define PREFETCH(address)
#define UNROLLED
#define IN_LANES
#endif
