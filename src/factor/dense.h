/* The dense product of the factorisation:

       out[c][place[r]] += sum over k of left[k * stride + r] * right[k, c], for r < rows and c < columns.

   `right` is stored in groups of CLP_LANES columns, each group by rows and padded with zeros. `packed` has room for
   3 * CLP_LANES * depth numbers. A sparse factor's products are small and land in scattered rows, where BLAS spends
   more on copying than on multiplying. This adds each tile to its places straight from the registers. A tile has
   three vectors in each of CLP_LANES columns, which takes three quarters of them. */
#ifndef CIRCUITLP_DENSE_H
#define CIRCUITLP_DENSE_H
#include <stddef.h>
#include <stdint.h>

#if defined(__AVX2__) && defined(__FMA__) && defined(__GNUC__)
#include <immintrin.h>
#define CLP_HAS_PRODUCT 1
#define CLP_INLINE static inline __attribute__((always_inline))

/* column[at[r]] += sum[r] for the first `count` of four. */
CLP_INLINE void clp_add_four(double *column, const int32_t *at, int count, int adjacent, __m256d sum) {
    if (adjacent) {
        _mm256_storeu_pd(column + at[0], _mm256_loadu_pd(column + at[0]) + sum);
        return;
    }
    if (count > 0) column[at[0]] += sum[0];
    if (count > 1) column[at[1]] += sum[1];
    if (count > 2) column[at[2]] += sum[2];
    if (count > 3) column[at[3]] += sum[3];
}

#ifdef __AVX512F__
#define CLP_LANES 8
#define CLP_VECTOR(name) _mm512_##name##_pd
#define clp_load_first(address, count) _mm512_maskz_loadu_pd((1 << (count)) - 1, address)
#define clp_four_of(vector, which) ((which) ? _mm512_extractf64x4_pd(vector, 1) : _mm512_castpd512_pd256(vector))
typedef __m512d clp_vector;
#else
#define CLP_LANES 4
#define CLP_VECTOR(name) _mm256_##name##_pd
#define clp_load_first(address, count) \
    _mm256_maskload_pd(address, _mm256_cmpgt_epi64(_mm256_set1_epi64x(count), _mm256_setr_epi64x(0, 1, 2, 3)))
#define clp_four_of(vector, which) (vector)
typedef __m256d clp_vector;
#endif

CLP_INLINE void clp_add_tile(const int vectors, const int width, int rows, int columns, int depth, const double *packed,
                             const double *right, double **out, const int32_t *place) {
    clp_vector sum[3][CLP_LANES];
    for (int v = 0; v < vectors; v++)
        for (int c = 0; c < width; c++) sum[v][c] = CLP_VECTOR(setzero)();
    for (int k = 0; k < depth; k++)
#pragma GCC unroll 8
        for (int c = 0; c < width; c++) {
            const clp_vector factor = CLP_VECTOR(set1)(right[CLP_LANES * k + c]);
            for (int v = 0; v < vectors; v++)
                sum[v][c] = CLP_VECTOR(fmadd)(CLP_VECTOR(loadu)(packed + CLP_LANES * (3 * k + v)), factor, sum[v][c]);
        }
#pragma GCC unroll 6
    for (int four = 0; four < vectors * CLP_LANES / 4; four++) {
        const int32_t *at = place + 4 * four;
        const int count = rows - 4 * four, v = four / (CLP_LANES / 4);
        if (count >= 4 && at[3] - at[0] == 3) {
#pragma GCC unroll 8
            for (int c = 0; c < width; c++)
                if (c < columns) clp_add_four(out[c], at, 4, 1, clp_four_of(sum[v][c], four % 2));
        } else if (count > 0) {
#pragma GCC unroll 8
            for (int c = 0; c < width; c++)
                if (c < columns) clp_add_four(out[c], at, count, 0, clp_four_of(sum[v][c], four % 2));
        }
    }
}

CLP_INLINE void clp_add_strip(const int vectors, int rows, int columns, int depth, const double *left, ptrdiff_t stride,
                              const double *right, double **out, const int32_t *place, double *packed) {
    for (int k = 0; k < depth; k++) {
        const double *column = left + k * stride;
        for (int v = 0; v < vectors; v++)
            CLP_VECTOR(storeu)(packed + CLP_LANES * (3 * k + v),
                               v < vectors - 1 ? CLP_VECTOR(loadu)(column + CLP_LANES * v)
                                               : clp_load_first(column + CLP_LANES * v, rows - CLP_LANES * v));
        for (int ahead = 4 * CLP_LANES; vectors == 3 && ahead < 7 * CLP_LANES; ahead += 8) __builtin_prefetch(column + ahead);
    }
    for (; columns > 4; columns -= CLP_LANES, right += CLP_LANES * depth, out += CLP_LANES)
        clp_add_tile(vectors, CLP_LANES, rows, columns, depth, packed, right, out, place);
    if (columns > 0) clp_add_tile(vectors, 4, rows, columns, depth, packed, right, out, place);
}

static void clp_add_product(int rows, int columns, int depth, const double *left, ptrdiff_t stride, const double *right,
                            double **out, const int32_t *place, double *packed) {
    const int most = 3 * CLP_LANES;
    for (; rows > 2 * CLP_LANES; rows -= most, left += most, place += most)
        clp_add_strip(3, rows < most ? rows : most, columns, depth, left, stride, right, out, place, packed);
    if (rows > CLP_LANES) clp_add_strip(2, rows, columns, depth, left, stride, right, out, place, packed);
    else if (rows > 0) clp_add_strip(1, rows, columns, depth, left, stride, right, out, place, packed);
}

/* right[k, c] = columns[k * stride + c] * weights[k], in the groups that the product takes. */
static inline void clp_pack_right(int count, int depth, const double *columns, ptrdiff_t stride, const double *weights,
                                  double *right) {
    for (; count > 0; count -= CLP_LANES, columns += CLP_LANES, right += CLP_LANES * depth)
        for (int k = 0; k < depth; k++)
            CLP_VECTOR(storeu)(right + CLP_LANES * k,
                               clp_load_first(columns + k * stride, count < CLP_LANES ? count : CLP_LANES) * weights[k]);
}
#else
#define CLP_HAS_PRODUCT 0
#define clp_add_product(...) ((void)0)
#define clp_pack_right(...) ((void)0)
#endif

#endif
