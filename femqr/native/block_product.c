/* A sparse matrix times a dense, row-major block whose width is a multiple of 8. */
#include <stdint.h>

typedef double eight __attribute__((vector_size(64), aligned(8)));
enum { WIDEST = 5 }; /* vectors of sums that stay in registers */

static inline __attribute__((always_inline)) void
row_product(const int count, int64_t entries, const int32_t *columns, const double *values,
            const eight *in, int64_t stride, eight *out)
{
    eight sum[WIDEST] = {0};
    for (int64_t k = 0; k < entries; k++) {
        const eight *row = in + columns[k] * stride;
#pragma GCC unroll 8
        for (int v = 0; v < count; v++) sum[v] += values[k] * row[v];
    }
#pragma GCC unroll 8
    for (int v = 0; v < count; v++) out[v] = sum[v];
}

/* out[i, f, :] = sum_j A[i, j] in[j, f, :]. Widths and the stride of out[i, f] count vectors. */
void block_product(int64_t rows, const int64_t *starts, const int32_t *columns,
                   const double *values, int64_t frames, int64_t width, const eight *in,
                   eight *out, int64_t out_stride)
{
    for (int64_t i = 0; i < rows; i++)
        for (int64_t f = 0; f < frames; f++)
            for (int64_t v = 0; v < width; v += WIDEST) {
#define ROW(count)                                                                     \
    row_product(count, starts[i + 1] - starts[i], columns + starts[i], values + starts[i], \
                in + f * width + v, frames * width, out + (i * frames + f) * out_stride + v)
                switch (width - v) {
                case 1: ROW(1); break;
                case 2: ROW(2); break;
                case 3: ROW(3); break;
                case 4: ROW(4); break;
                default: ROW(WIDEST);
                }
            }
}
