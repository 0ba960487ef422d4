/* The factor's dense kernels. Compilers do not vectorise these well unaided, and Cython has no vector type. */
#ifndef CIRCUITLP_DENSE_H
#define CIRCUITLP_DENSE_H
#include <stddef.h>
#include <stdint.h>

/* The solves are bound by memory, and a panel's columns are too short for the processor to see a stream in them. So
   these two fetch the entries `ahead` places on. With and without vectors they add in the same order. */
#ifdef __GNUC__
typedef double clp_lanes __attribute__((vector_size(32), aligned(8), may_alias));
#define CLP_AT(address) (*(clp_lanes *)(address))
#endif

/* out[c] = columns[c] @ v for four columns. */
static inline void clp_four_dots(ptrdiff_t size, const double **columns, ptrdiff_t ahead, const double *v, double *out) {
    ptrdiff_t r = 0;
#ifdef __GNUC__
    clp_lanes sums[4] = {{0}, {0}, {0}, {0}};
    for (; r + 4 <= size; r += 4)
        for (int c = 0; c < 4; c++) {
            __builtin_prefetch(columns[c] + r + ahead);
            sums[c] += CLP_AT(columns[c] + r) * CLP_AT(v + r);
        }
#else
    double sums[4][4] = {{0}};
    for (; r + 4 <= size; r += 4)
        for (int c = 0; c < 4; c++)
            for (int lane = 0; lane < 4; lane++) sums[c][lane] += columns[c][r + lane] * v[r + lane];
#endif
    double rest[4] = {0, 0, 0, 0};
    for (; r < size; r++)
        for (int c = 0; c < 4; c++) rest[c] += columns[c][r] * v[r];
    for (int c = 0; c < 4; c++) out[c] = ((sums[c][0] + sums[c][2]) + (sums[c][1] + sums[c][3])) + rest[c];
}

/* v -= the sum of columns[c] * x[c] for four columns. */
static inline void clp_subtract_four(ptrdiff_t size, const double **columns, ptrdiff_t ahead, const double *x, double *v) {
    const double *a = columns[0], *b = columns[1], *c = columns[2], *d = columns[3];
    const double xa = x[0], xb = x[1], xc = x[2], xd = x[3];
    ptrdiff_t r = 0;
#ifdef __GNUC__
    for (; r + 4 <= size; r += 4) {
        for (int k = 0; k < 4; k++) __builtin_prefetch(columns[k] + r + ahead);
        CLP_AT(v + r) -= (CLP_AT(a + r) * xa + CLP_AT(b + r) * xb) + (CLP_AT(c + r) * xc + CLP_AT(d + r) * xd);
    }
#endif
    for (; r < size; r++) v[r] -= (a[r] * xa + b[r] * xb) + (c[r] * xc + d[r] * xd);
}

/* out[c][place[r]] += sum over k of left[k * stride + r] * right[k, c], for r < rows and c < columns.

   `right` is stored in groups of four columns, each group by rows and padded with zeros. `packed` has room for
   12 * depth numbers. A sparse factor's products are small and land in scattered rows, where BLAS spends more on
   copying than on multiplying. This adds each 12 x 4 tile to its places straight from the registers. */
#if defined(__AVX2__) && defined(__FMA__) && defined(__GNUC__)
#include <immintrin.h>
#define CLP_HAS_PRODUCT 1

static inline __attribute__((always_inline)) void clp_add_strip(
    const int vectors, int rows, int columns, int depth, const double *left, ptrdiff_t stride, const double *right,
    double **out, const int32_t *place, double *packed) {
    const __m256i last = _mm256_cmpgt_epi64(_mm256_set1_epi64x(rows - 4 * (vectors - 1)), _mm256_setr_epi64x(0, 1, 2, 3));
    for (int k = 0; k < depth; k++) {
        const double *column = left + k * stride;
        for (int v = 0; v < vectors - 1; v++) _mm256_storeu_pd(packed + 12 * k + 4 * v, _mm256_loadu_pd(column + 4 * v));
        _mm256_storeu_pd(packed + 12 * k + 4 * (vectors - 1), _mm256_maskload_pd(column + 4 * (vectors - 1), last));
        if (vectors == 3) __builtin_prefetch(column + 16), __builtin_prefetch(column + 23);
    }
    for (int first = 0; first < columns; first += 4, right += 4 * depth) {
        __m256d sum[3][4];
        for (int v = 0; v < vectors; v++)
            for (int c = 0; c < 4; c++) sum[v][c] = _mm256_setzero_pd();
        for (int k = 0; k < depth; k++)
            for (int c = 0; c < 4; c++) {
                const __m256d factor = _mm256_broadcast_sd(right + 4 * k + c);
                for (int v = 0; v < vectors; v++)
                    sum[v][c] = _mm256_fmadd_pd(_mm256_loadu_pd(packed + 12 * k + 4 * v), factor, sum[v][c]);
            }
#pragma GCC unroll 3
        for (int v = 0; v < vectors; v++) {
            const int32_t *at = place + 4 * v;
            const int count = rows - 4 * v;
            if (count >= 4 && at[3] - at[0] == 3) {
#pragma GCC unroll 4
                for (int c = 0; c < 4; c++) {
                    if (first + c >= columns) break;
                    double *target = out[first + c] + at[0];
                    _mm256_storeu_pd(target, _mm256_add_pd(_mm256_loadu_pd(target), sum[v][c]));
                }
                continue;
            }
#pragma GCC unroll 4
            for (int c = 0; c < 4; c++) {
                if (first + c >= columns) break;
                double *target = out[first + c];
                target[at[0]] += sum[v][c][0];
                if (count > 1) target[at[1]] += sum[v][c][1];
                if (count > 2) target[at[2]] += sum[v][c][2];
                if (count > 3) target[at[3]] += sum[v][c][3];
            }
        }
    }
}

static void clp_add_product(int rows, int columns, int depth, const double *left, ptrdiff_t stride, const double *right,
                            double **out, const int32_t *place, double *packed) {
    for (; rows > 8; rows -= 12, left += 12, place += 12)
        clp_add_strip(3, rows < 12 ? rows : 12, columns, depth, left, stride, right, out, place, packed);
    if (rows > 4) clp_add_strip(2, rows, columns, depth, left, stride, right, out, place, packed);
    else if (rows > 0) clp_add_strip(1, rows, columns, depth, left, stride, right, out, place, packed);
}
#else
#define CLP_HAS_PRODUCT 0
#define clp_add_product(...) ((void)0)
#endif

#endif
