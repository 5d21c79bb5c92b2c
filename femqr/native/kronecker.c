/* sum_k A_k U T_k^T for sparse A_k and dense T_k, a few rows at a time so that all stays in cache. */
#include <stdint.h>
#include <string.h>

/* ROWS x TILE vectors of sums stay in registers. */
#if defined(__AVX512F__)
enum { LENGTH = 8, TILE = 5 };
#elif defined(__AVX__)
enum { LENGTH = 4, TILE = 3 };
#else
enum { LENGTH = 2, TILE = 3 };
#endif
enum { ROWS = 4, MOST = 5, GROUP = 32 }; /* GROUP as in kronecker.py */
typedef double vector __attribute__((vector_size(8 * LENGTH), aligned(8)));
typedef struct { int64_t top, bottom, left, right; double *values; } part; /* of a block */
/* CSR; `alike` counts the rows, from each one on, that have its columns. */
typedef struct { const int64_t *starts, *alike; const int32_t *columns; const double *values; } sparse;

#ifdef __AVX__
#define IN_REGISTER(x) __asm__("" : "+x"(x)) /* or GCC loads it again for each use */
#else
#define IN_REGISTER(x)
#endif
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

/* Add `count` vectors of the products of `rows` alike rows, which share the reading of `in`. */
INLINE void sparse_tile(const int count, const int rows, int64_t entries, const int32_t *columns,
                        const double *values, const vector *in, int64_t stride, vector *out,
                        int64_t width)
{
    vector sum[MOST][MOST], given[MOST];
    UNROLLED(r, rows) UNROLLED(v, count) sum[r][v] = out[r * width + v];
    for (int64_t k = 0; k < entries; k++) {
        __builtin_prefetch(values + rows * (entries + k));
        UNROLLED(v, count) {
            given[v] = in[columns[k] * stride + v];
            IN_REGISTER(given[v]);
        }
        UNROLLED(r, rows) UNROLLED(v, count) sum[r][v] += values[r * entries + k] * given[v];
    }
    UNROLLED(r, rows) UNROLLED(v, count) out[r * width + v] = sum[r][v];
}

INLINE void sparse_rows(const int rows, sparse a, int64_t row, const vector *in, int64_t stride,
                        vector *out, int64_t width)
{
    const int64_t start = a.starts[row], most = rows > 2 ? TILE : MOST;
    for (int64_t v = 0; v < width; v += most)
        WITH_COUNT(width - v, most, sparse_tile, rows, a.starts[row + 1] - start, a.columns + start,
                   a.values + start, in + v, stride, out + v, width)
}

void count_alike(int64_t rows, const int64_t *starts, const int32_t *columns, int64_t *alike)
{
    for (int64_t i = rows - 1; i >= 0; i--) {
        int64_t length = starts[i + 1] - starts[i];
        int is_alike = i + 1 < rows && starts[i + 2] - starts[i + 1] == length &&
                       !memcmp(columns + starts[i], columns + starts[i + 1], 4 * length);
        alike[i] = 1 + (is_alike ? alike[i + 1] : 0);
    }
}

/* out += left right, for GROUP rows of `left` and `count` vectors of `right`. */
INLINE void dense_tile(const int count, int64_t depth, const vector *left, const vector *right,
                       int64_t width, vector *out)
{
    for (int row = 0; row < GROUP; row += ROWS, left += ROWS * width, out += ROWS * width) {
        vector sum[ROWS][MOST];
        UNROLLED(r, ROWS) UNROLLED(v, count) sum[r][v] = out[r * width + v];
        for (int64_t k = 0; k < depth; k++) {
            vector given[MOST];
            UNROLLED(v, count) {
                given[v] = right[k * width + v];
                IN_REGISTER(given[v]);
            }
            UNROLLED(r, ROWS)
                UNROLLED(v, count) sum[r][v] += ((const double *)(left + r * width))[k] * given[v];
        }
        UNROLLED(r, ROWS) UNROLLED(v, count) out[r * width + v] = sum[r][v];
    }
}

/* Not inlined, like the next, since the sums need all the registers. */
static __attribute__((noinline)) void sparse_run(int64_t rows, sparse a, int64_t row, const vector *in,
                                                 int64_t stride, vector *out, int64_t width)
{
    WITH_COUNT(rows, ROWS, sparse_rows, a, row, in, stride, out, width)
}

static __attribute__((noinline)) void dense_product(int64_t depth, const vector *left,
                                                    const vector *right, int64_t width, vector *out)
{
    for (int64_t v = 0; v < width; v += TILE)
        WITH_COUNT(width - v, TILE, dense_tile, depth, left, right + v, width, out + v)
}

/* `dense` has each T_k^T, and `in` is nodes x frames x modes, both with the last axis padded to a
 * multiple of 8; the parts of `out` have none. `work` holds 2 GROUP padded rows. */
void kronecker_product(int64_t rows, int64_t frames, int64_t modes, int64_t terms,
                       const sparse *matrices, const vector *dense, const vector *in, vector *work,
                       int64_t parts, const part *out)
{
    int64_t width = (modes + 7) / 8 * 8 / LENGTH;
    vector *sums = work + GROUP * width;
    for (int64_t first = 0; first < rows; first += GROUP)
        for (int64_t frame = 0; frame < frames; frame++) {
            int64_t last = first + GROUP < rows ? first + GROUP : rows;
            memset(sums, 0, GROUP * width * sizeof(vector));
            for (int64_t k = 0; k < terms; k++) {
                sparse a = matrices[k];
                if (a.starts[last] == a.starts[first]) continue;
                memset(work, 0, GROUP * width * sizeof(vector));
                for (int64_t row = first, run; row < last; row += run) {
                    run = a.alike[row] < last - row ? a.alike[row] : last - row;
                    run = run <= ROWS ? run : run == 8 ? 4 : 3;
                    vector *products = work + (row - first) * width;
                    sparse_run(run, a, row, in + frame * width, frames * width, products, width);
                }
                dense_product(modes, work, dense + k * modes * width, width, sums);
            }
            for (const part *p = out; p < out + parts; p++)
                for (int64_t r = first, wide = p->right - p->left; r < last; r++)
                    if (p->top <= r && r < p->bottom)
                        memcpy(p->values + ((r - p->top) * frames + frame) * wide,
                               (double *)(sums + (r - first) * width) + p->left, 8 * wide);
        }
}
