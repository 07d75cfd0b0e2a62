/* The vector loops, compiled once for each instruction set and picked at run time. */
#ifndef BBCORE_VECTOR_SETS_H
#define BBCORE_VECTOR_SETS_H

#include <stddef.h>

#include "soft_row.h"

#define WIDTH 2
#define NAME(loop) loop##_portable
#define TARGET
#define LANES(mask) ((unsigned)((mask)[0] & 1) | (unsigned)((mask)[1] & 2))
#include "vector_loops.h"

#if defined(__x86_64__) && !defined(BBCORE_PORTABLE)
#include <immintrin.h>

/* For each mask of four lanes, these are the lanes set. */
static const int SET_LANES[16][4] __attribute__((aligned(16))) = {
    {0}, {0}, {1}, {0, 1}, {2}, {0, 2}, {1, 2}, {0, 1, 2},
    {3}, {0, 3}, {1, 3}, {0, 1, 3}, {2, 3}, {0, 2, 3}, {1, 2, 3}, {0, 1, 2, 3},
};

#define WIDTH 4
#define NAME(loop) loop##_avx2
#define TARGET __attribute__((target("avx2,fma")))
#define LANES(mask) ((unsigned)_mm256_movemask_pd((__m256d)(mask)))
#include "vector_loops.h"

static int widest_supported(void) {
    __builtin_cpu_init();
    return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") ? 4 : 2;
}
#define PICK(loop, width) ((width) == 4 ? loop##_avx2 : loop##_portable)
#else
static int widest_supported(void) { return 2; }
#define PICK(loop, width) loop##_portable
#endif

#define FILL_LOOPS(table, width)                         \
    do {                                                 \
        (table)->dot = PICK(dot, width);                 \
        (table)->add_multiple = PICK(add_multiple, width); \
        (table)->multiply = PICK(multiply, width);       \
        (table)->combine = PICK(combine, width);         \
        (table)->eliminate = PICK(eliminate, width);     \
        (table)->nonzeros = PICK(nonzeros, width);       \
        (table)->blockers = PICK(blockers, width);       \
        (table)->divide = PICK(divide, width);           \
        (table)->pass_group = PICK(pass_group, width);   \
        (table)->place = PICK(place, width);             \
        (table)->place_finite = PICK(place_finite, width); \
        (table)->usable_duals = PICK(usable_duals, width); \
        (table)->costly = PICK(costly, width);           \
        (table)->worst_row = PICK(worst_row, width);     \
        (table)->best_move = PICK(best_move, width);     \
        (table)->fractional = PICK(fractional, width);   \
        (table)->box_minimum = PICK(box_minimum, width); \
    } while (0)

#endif
