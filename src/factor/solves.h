/* The dense kernels of the solves. Compilers do not vectorise these well unaided, and Cython has no vector type.

   Most panels are short, so there is no loop for what is left over: sizes are rounded up to a multiple of four. The
   vectors must have room for that, and the entries past a column's end must be finite. With and without vector
   instructions they add in the same order.

   A panel's columns are too short for the processor to see a stream in them, so the entries `ahead` places on are
   fetched meanwhile. */
#ifndef CIRCUITLP_SOLVES_H
#define CIRCUITLP_SOLVES_H
#include <stddef.h>
#include <stdint.h>

#ifdef __GNUC__
typedef double clp_lanes __attribute__((vector_size(32), aligned(8), may_alias));
#define CLP_AT(address) (*(clp_lanes *)(address))
#endif

/* out = v[rows], padded with zeros. Stored four at a time, the numbers can be loaded so without a wait. */
static inline void clp_gather(ptrdiff_t size, const int32_t *rows, const double *v, double *out) {
    ptrdiff_t r = 0;
#ifdef __GNUC__
    for (; r + 4 <= size; r += 4) CLP_AT(out + r) = (clp_lanes){v[rows[r]], v[rows[r + 1]], v[rows[r + 2]], v[rows[r + 3]]};
    if (r < size)
        CLP_AT(out + r) = (clp_lanes){v[rows[r]], r + 1 < size ? v[rows[r + 1]] : 0, r + 2 < size ? v[rows[r + 2]] : 0, 0};
#else
    for (; r < size || r % 4; r++) out[r] = r < size ? v[rows[r]] : 0;
#endif
}

/* out[c] -= columns[c] @ v for four columns. v is padded with zeros. */
static inline void clp_four_dots(ptrdiff_t size, const double **columns, ptrdiff_t ahead, const double *v, double *out) {
#ifdef __GNUC__
    clp_lanes sums[4] = {{0}, {0}, {0}, {0}};
    for (ptrdiff_t r = 0; r < size; r += 4)
        for (int c = 0; c < 4; c++) {
            __builtin_prefetch(columns[c] + r + ahead);
            sums[c] += CLP_AT(columns[c] + r) * CLP_AT(v + r);
        }
#else
    double sums[4][4] = {{0}};
    for (ptrdiff_t r = 0; r < size; r += 4)
        for (int c = 0; c < 4; c++)
            for (int lane = 0; lane < 4; lane++) sums[c][lane] += columns[c][r + lane] * v[r + lane];
#endif
    for (int c = 0; c < 4; c++) out[c] -= (sums[c][0] + sums[c][2]) + (sums[c][1] + sums[c][3]);
}

/* v -= the sum of columns[c] * x[c] for four columns, where a `fresh` v counts as 0. */
static inline void clp_subtract_four(ptrdiff_t size, const double **columns, ptrdiff_t ahead, const double *x, double *v,
                                     int fresh) {
    const double *a = columns[0], *b = columns[1], *c = columns[2], *d = columns[3];
    const double xa = x[0], xb = x[1], xc = x[2], xd = x[3];
#ifdef __GNUC__
    for (ptrdiff_t r = 0; r < size; r += 4) {
        for (int k = 0; k < 4; k++) __builtin_prefetch(columns[k] + r + ahead);
        const clp_lanes sum = (CLP_AT(a + r) * xa + CLP_AT(b + r) * xb) + (CLP_AT(c + r) * xc + CLP_AT(d + r) * xd);
        if (fresh) CLP_AT(v + r) = -sum;
        else CLP_AT(v + r) -= sum;
    }
#else
    for (ptrdiff_t r = 0; r < size; r++) v[r] = (fresh ? 0 : v[r]) - ((a[r] * xa + b[r] * xb) + (c[r] * xc + d[r] * xd));
#endif
}

#endif
