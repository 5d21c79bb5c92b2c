/* An image binned by distance from each sensor, and the transpose of that, in single precision.
 *
 * The image is rows x width, and width is a multiple of LANES. A pixel's squared distance from
 * sensor s, in bins, is across[s][row] + along[s][column]. Bin 0 lies at the distance `first`.
 * A pixel between two bins is shared linearly, and one past either end counts as in the bin there.
 *
 * Each bin holds a pair of numbers, so that a pixel touches memory once and no access straddles
 * an earlier one. Square roots are taken a vector at a time, before the scattered accesses.
 */
#include <stdint.h>

enum { LANES = 8, BATCH = 32 }; /* pixels in a block; blocks whose distances are held at once */

typedef float pair __attribute__((vector_size(8)));
typedef float floats __attribute__((vector_size(4 * LANES), aligned(4)));
typedef int32_t indices __attribute__((vector_size(4 * LANES), aligned(4)));

#if defined(__clang__) || __GNUC__ >= 12
#define PICK(a, b, ...) __builtin_shufflevector(a, b, __VA_ARGS__)
#else
#define PICK(a, b, ...) __builtin_shuffle(a, b, (indices){__VA_ARGS__})
#endif
#define AT(pointer) (*(floats *)(pointer))

/* A block's bins, and how far each pixel lies beyond its bin. */
static inline __attribute__((always_inline)) floats
place(float across, const float *along, float first, float last, int32_t *bin)
{
    float distance[LANES];
    for (int j = 0; j < LANES; j++) {
        const float beyond = __builtin_sqrtf(across + along[j]) - first;
        const float capped = beyond < last ? beyond : last;
        distance[j] = capped > 0 ? capped : 0;
    }
    const indices below = __builtin_convertvector(AT(distance), indices);
    *(indices *)bin = below;
    return AT(distance) - __builtin_convertvector(below, floats);
}

/* `blocks` lists the (row, column) of each block of pixels that counts. For each sensor and bin,
 * `sums` gains the pixels between it and the next bin, and their share in that next bin. */
void bin_by_distance(int64_t sensors, int64_t rows, int64_t width, int64_t bins, int64_t first,
                     int64_t count, const int32_t *blocks, const float *across, const float *along,
                     const float *image, pair *sums)
{
    int32_t bin[BATCH * LANES];
    union { pair pairs[BATCH * LANES]; floats vectors[2 * BATCH]; } gain;
    for (int64_t s = 0; s < sensors; s++, across += rows, along += width, sums += bins) {
        for (int64_t start = 0; start < count; start += BATCH) {
            const int held = count - start < BATCH ? count - start : BATCH;
            for (int b = 0; b < held; b++) {
                const int64_t row = blocks[2 * (start + b)], column = blocks[2 * (start + b) + 1];
                const floats value = AT(image + row * width + column);
                const floats share =
                    value * place(across[row], along + column, first, bins - 1, bin + LANES * b);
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

/* For each sensor and bin, `lines` has a value and its rise to the next bin. Pixels gain them. */
void bin_by_distance_adjoint(int64_t sensors, int64_t rows, int64_t width, int64_t bins, int64_t first,
                        int64_t count, const int32_t *blocks, const float *across,
                        const float *along, float *image, const double *lines)
{
    typedef double doubles __attribute__((vector_size(32))); /* a double carries a pair */
    int32_t bin[BATCH * LANES];
    floats beyond[BATCH];
    for (int64_t s = 0; s < sensors; s++, across += rows, along += width, lines += bins) {
        for (int64_t start = 0; start < count; start += BATCH) {
            const int held = count - start < BATCH ? count - start : BATCH;
            const int32_t *block = blocks + 2 * start;
            for (int b = 0; b < held; b++)
                beyond[b] = place(across[block[2 * b]], along + block[2 * b + 1], first, bins - 1,
                                  bin + LANES * b);
            for (int b = 0; b < held; b++) {
                const int32_t *k = bin + LANES * b;
                const floats x = (floats)(doubles){lines[k[0]], lines[k[1]], lines[k[4]], lines[k[5]]};
                const floats y = (floats)(doubles){lines[k[2]], lines[k[3]], lines[k[6]], lines[k[7]]};
                AT(image + block[2 * b] * width + block[2 * b + 1]) +=
                    PICK(x, y, 0, 2, 8, 10, 4, 6, 12, 14)
                    + beyond[b] * PICK(x, y, 1, 3, 9, 11, 5, 7, 13, 15);
            }
        }
    }
}
