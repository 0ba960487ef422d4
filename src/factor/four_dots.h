/* Four dot products with one vector. Compilers do not vectorise this well unaided, and Cython has no vector type.
   Both versions add in the same order. */
#ifndef CIRCUITLP_FOUR_DOTS_H
#define CIRCUITLP_FOUR_DOTS_H
#include <stddef.h>

static inline void clp_four_dots(ptrdiff_t size, const double *columns, ptrdiff_t stride, const double *v, double *out) {
    ptrdiff_t r = 0;
#ifdef __GNUC__
    typedef double lanes __attribute__((vector_size(32), aligned(8), may_alias));
    lanes sums[4] = {{0}, {0}, {0}, {0}};
    for (; r + 4 <= size; r += 4)
        for (int c = 0; c < 4; c++) sums[c] += *(const lanes *)(columns + c * stride + r) * *(const lanes *)(v + r);
#else
    double sums[4][4] = {{0}};
    for (; r + 4 <= size; r += 4)
        for (int c = 0; c < 4; c++)
            for (int lane = 0; lane < 4; lane++) sums[c][lane] += columns[c * stride + r + lane] * v[r + lane];
#endif
    for (int c = 0; c < 4; c++) {
        out[c] = (sums[c][0] + sums[c][2]) + (sums[c][1] + sums[c][3]);
        for (ptrdiff_t k = r; k < size; k++) out[c] += columns[c * stride + k] * v[k];
    }
}

#endif
