/* sum_k A_k U T_k^T for sparse A_k and dense T_k, a few rows at a time so that all stays in cache. */
#include <stdint.h>
#include <string.h>

/* ROWS x TILE vectors of dense sums, or RUN vectors of sparse ones, stay in registers. */
#if defined(__AVX512F__)
enum { LENGTH = 8, TILE = 5 };
#elif defined(__AVX__)
enum { LENGTH = 4, TILE = 3 };
#else
enum { LENGTH = 2, TILE = 3 };
#endif
enum { ROWS = 4, RUN = 5, GROUP = 32 }; /* GROUP as in kronecker.py */
typedef double vector __attribute__((vector_size(8 * LENGTH), aligned(8)));
typedef struct { int64_t top, bottom, left, right; double *values; } part; /* of a block */

#define INLINE static inline __attribute__((always_inline))
#define UNROLLED(i, count) _Pragma("GCC unroll 8") for (int i = 0; i < (count); i++)
/* Call with a count that is known at compile time: `left`, but at most `most`. */
#define WITH_COUNT(left, most, function, ...)            \
    switch ((left) < (most) ? (left) : (most)) {         \
    case 1: function(1, __VA_ARGS__); break;             \
    case 2: function(2, __VA_ARGS__); break;             \
    case 3: function(3, __VA_ARGS__); break;             \
    case 4: function(4, __VA_ARGS__); break;             \
    default: function(5, __VA_ARGS__);                   \
    }

INLINE void sparse_row(const int count, int64_t entries, const int32_t *columns,
                       const double *values, const vector *in, int64_t stride, vector *out)
{
    vector sum[RUN] = {0};
    for (int64_t k = 0; k < entries; k++) {
        const vector *row = in + columns[k] * stride;
        UNROLLED(v, count) sum[v] += values[k] * row[v];
    }
    UNROLLED(v, count) out[v] = sum[v];
}

/* out += left right, for GROUP rows of `left` and `count` vectors of `right`. */
INLINE void dense_tile(const int count, int64_t depth, const vector *left, const vector *right,
                       int64_t width, vector *out)
{
    for (int row = 0; row < GROUP; row += ROWS, left += ROWS * width, out += ROWS * width) {
        vector sum[ROWS][RUN];
        UNROLLED(r, ROWS) UNROLLED(v, count) sum[r][v] = out[r * width + v];
        for (int64_t k = 0; k < depth; k++)
            UNROLLED(r, ROWS) {
                double factor = ((const double *)(left + r * width))[k];
                UNROLLED(v, count) sum[r][v] += factor * right[k * width + v];
            }
        UNROLLED(r, ROWS) UNROLLED(v, count) out[r * width + v] = sum[r][v];
    }
}

/* Row i of A_k is entries starts[i * terms + k] onwards. `dense` has each T_k^T, and `in` is nodes x
 * frames x modes, both with the last axis padded to a multiple of 8; the parts of `out` have none.
 * `work` holds (terms + 1) x GROUP padded rows of finite numbers, and `used` a flag a term. */
void kronecker_product(int64_t rows, int64_t frames, int64_t modes, int64_t terms,
                       const int64_t *starts, const int32_t *columns, const double *values,
                       const vector *dense, const vector *in, vector *work, char *used,
                       int64_t parts, const part *out)
{
    int64_t width = (modes + 7) / 8 * 8 / LENGTH;
    vector *sums = work + terms * GROUP * width;
    for (int64_t first = 0; first < rows * frames; first += GROUP) {
        int64_t count = rows * frames - first < GROUP ? rows * frames - first : GROUP;
        memset(used, 0, terms);
        for (int64_t r = 0; r < count; r++) {
            const int64_t *start = starts + (first + r) / frames * terms;
            const vector *frame = in + (first + r) % frames * width;
            for (int64_t k = 0; k < terms; k++) {
                used[k] |= start[k + 1] > start[k];
                for (int64_t v = 0; v < width; v += RUN)
                    WITH_COUNT(width - v, RUN, sparse_row, start[k + 1] - start[k],
                               columns + start[k], values + start[k], frame + v, frames * width,
                               work + (k * GROUP + r) * width + v)
            }
        }
        memset(sums, 0, GROUP * width * sizeof(vector));
        for (int64_t k = 0; k < terms; k++)
            for (int64_t v = 0; used[k] && v < width; v += TILE)
                WITH_COUNT(width - v, TILE, dense_tile, modes, work + k * GROUP * width,
                           dense + k * modes * width + v, width, sums + v)
        for (const part *p = out; p < out + parts; p++)
            for (int64_t r = first, wide = p->right - p->left; r < first + count; r++)
                if (p->top <= r && r < p->bottom)
                    memcpy(p->values + (r - p->top) * wide,
                           (double *)(sums + (r - first) * width) + p->left, wide * sizeof(double));
    }
}
