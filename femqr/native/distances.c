/* An image binned by distance from each sensor, and the transpose of that, in single precision.
 *
 * The image is rows x width, and width is a multiple of LANES. A pixel's squared distance from
 * sensor s, in bins, is across[s][row] + along[s][column]. Bin 0 lies at the distance `first`.
 * A pixel between two bins is shared linearly, and one past either end counts as in the bin there.
 *
 * Each bin holds a pair of numbers, so that a pixel touches memory once and no access straddles
 * an earlier one. Square roots are taken a vector at a time, before the scattered accesses.
 *
 * Where the speed varies, a pixel also has a delay in bins and a weight. Each sensor has a table of
 * either, of `size` numbers: a few lines of the image's width. Each row of the image lies between
 * so many `corners` of these lines, and has its `shares` of them. Without corners there is no table.
 */
#include "lanes.h"

enum { BATCH = 32 }; /* blocks, of a pixel in each lane, whose distances are held at once */

typedef float pair __attribute__((vector_size(8)));
typedef int32_t indices __attribute__((vector_size(4 * LANES), aligned(4)));

#if defined(__clang__) || __GNUC__ >= 12
#define PICK(a, b, ...) __builtin_shufflevector(a, b, __VA_ARGS__)
#else
#define PICK(a, b, ...) __builtin_shuffle(a, b, (indices){__VA_ARGS__})
#endif
#define AT(pointer) (*(floats *)(pointer))

#define GEOMETRY                                                                                   \
    int64_t sensors, int64_t rows, int64_t width, int64_t bins, int64_t first, int64_t count,      \
        const int32_t *blocks, const float *across, const float *along, const int64_t corners,     \
        int64_t size, const int32_t *between, const float *shares, const float *delays,            \
        const float *weights
#define WITH(corners)                                                                              \
    sensors, rows, width, bins, first, count, blocks, across, along, corners, size, between,       \
        shares, delays, weights
#define NEXT_SENSOR across += rows, along += width, delays += size, weights += size

/* A table's values at a block. */
INLINE floats read_table(GEOMETRY, const float *table, int64_t row, int64_t column)
{
    floats sum = {0};
    for (int k = 0; k < corners; k++)
        sum += shares[corners * row + k] * AT(table + between[corners * row + k] * width + column);
    return sum;
}

/* A block's bins, and how far each pixel lies beyond its bin. */
INLINE floats place(GEOMETRY, int64_t row, int64_t column, int32_t *bin)
{
    float distance[LANES], start[LANES];
    const float square = across[row], last = bins - 1;
    AT(start) = (float)first - read_table(WITH(corners), delays, row, column);
    for (int j = 0; j < LANES; j++) {
        const float beyond = __builtin_sqrtf(square + along[column + j]) - start[j];
        const float capped = beyond < last ? beyond : last;
        distance[j] = capped > 0 ? capped : 0;
    }
    const indices below = __builtin_convertvector(AT(distance), indices);
    *(indices *)bin = below;
    return AT(distance) - __builtin_convertvector(below, floats);
}

INLINE void forward(GEOMETRY, const float *image, pair *sums)
{
    int32_t bin[BATCH * LANES];
    union { pair pairs[BATCH * LANES]; floats vectors[2 * BATCH]; } gain;
    for (int64_t s = 0; s < sensors; s++, NEXT_SENSOR, sums += bins) {
        for (int64_t start = 0; start < count; start += BATCH) {
            const int held = count - start < BATCH ? count - start : BATCH;
            for (int b = 0; b < held; b++) {
                const int64_t row = blocks[2 * (start + b)], column = blocks[2 * (start + b) + 1];
                floats value = AT(image + row * width + column);
                if (corners) value *= read_table(WITH(corners), weights, row, column);
                const floats share = value * place(WITH(corners), row, column, bin + LANES * b);
                gain.vectors[2 * b] = PICK(value, share, 0, 8, 1, 9, 2, 10, 3, 11);
                gain.vectors[2 * b + 1] = PICK(value, share, 4, 12, 5, 13, 6, 14, 7, 15);
            }
            /* Neighbours often share a bin; far apart in the order, they need not wait. */
            for (int j = 0; j < LANES; j++)
#pragma GCC unroll 8
                for (int b = 0; b < held; b++) sums[bin[LANES * b + j]] += gain.pairs[LANES * b + j];
        }
    }
}

/* `blocks` lists the (row, column) of each block of pixels that counts. For each sensor and bin,
 * `sums` gains the pixels between it and the next bin, and their share in that next bin. */
void bin_by_distance(GEOMETRY, const float *image, pair *sums)
{
    if (corners == 0) forward(WITH(0), image, sums);
    else if (corners == 2) forward(WITH(2), image, sums);
    else forward(WITH(4), image, sums);
}

INLINE void adjoint(GEOMETRY, float *image, const double *lines, int64_t has_source,
                    const float *source, float *slopes)
{
    typedef double doubles __attribute__((vector_size(32))); /* a double carries a pair */
    int32_t bin[BATCH * LANES];
    floats beyond[BATCH];
    for (int64_t s = 0; s < sensors; s++, NEXT_SENSOR, lines += bins) {
        for (int64_t start = 0; start < count; start += BATCH) {
            const int held = count - start < BATCH ? count - start : BATCH;
            const int32_t *block = blocks + 2 * start;
            for (int b = 0; b < held; b++)
                beyond[b] = place(WITH(corners), block[2 * b], block[2 * b + 1], bin + LANES * b);
            for (int b = 0; b < held; b++) {
                const int32_t *k = bin + LANES * b, row = block[2 * b], column = block[2 * b + 1];
                const floats x = (floats)(doubles){lines[k[0]], lines[k[1]], lines[k[4]], lines[k[5]]};
                const floats y = (floats)(doubles){lines[k[2]], lines[k[3]], lines[k[6]], lines[k[7]]};
                floats rise = PICK(x, y, 1, 3, 9, 11, 5, 7, 13, 15);
                floats value = PICK(x, y, 0, 2, 8, 10, 4, 6, 12, 14) + beyond[b] * rise;
                if (corners) {
                    const floats weight = read_table(WITH(corners), weights, row, column);
                    value *= weight, rise *= weight;
                }
                AT(image + row * width + column) += value;
                for (int c = 0; has_source && c < corners; c++)
                    AT(slopes + s * size + between[corners * row + c] * width + column) +=
                        shares[corners * row + c] * rise * AT(source + row * width + column);
            }
        }
    }
}

/* For each sensor and bin, `lines` has a value and its rise to the next bin. Pixels gain them. If
 * it `has_source`, `slopes` gains the derivative in each entry of the tables of delays. */
void bin_by_distance_adjoint(GEOMETRY, float *image, const double *lines, int64_t has_source,
                             const float *source, float *slopes)
{
    if (corners == 0) adjoint(WITH(0), image, lines, 0, source, slopes);
    else if (corners == 2) adjoint(WITH(2), image, lines, has_source, source, slopes);
    else adjoint(WITH(4), image, lines, has_source, source, slopes);
}
