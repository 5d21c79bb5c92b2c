/* An image binned by distance from each sensor, and the transpose of that, in single precision.
 *
 * The image is rows x width, and width is a multiple of LANES. Lengths are in bins. A row has two
 * coordinates `across`, and a column one `along`. Bin 0 lies at the distance `first`.
 * A pixel between two bins is shared linearly, and one past either end counts as in the bin there.
 *
 * Each bin holds a pair of numbers, so that a pixel touches memory once and no access straddles
 * an earlier one. Square roots are taken a vector at a time, before the scattered accesses.
 *
 * A sensor has some `strips`, each with so many `ends` of pieces, as strips.py explains. A point is
 * one strip with one end. A piece smears a pixel evenly between two ends. Only the smear's steps up
 * and down are binned, so the bins of a face must be summed up afterwards.
 *
 * Where the speed varies, a pixel also has a delay in bins and a weight. Each sensor has a table of
 * either, of `size` numbers: a few lines of the image's width. Each row of the image lies between
 * so many `corners` of these lines, and has its `shares` of them. Without corners there is no table.
 */
#include "lanes.h"

enum { BATCH = 32 }; /* blocks, of a pixel in each lane, whose distances are held at once */
#define SHORTEST 0.03f /* in bins; a shorter smear would be too high for single precision */

typedef float pair __attribute__((vector_size(8)));
typedef int32_t indices __attribute__((vector_size(4 * LANES), aligned(4)));
typedef struct { float x, y, z, bend, share; } end; /* the share of the face that a piece has */

#if defined(__clang__) || __GNUC__ >= 12
#define PICK(a, b, ...) __builtin_shufflevector(a, b, __VA_ARGS__)
#else
#define PICK(a, b, ...) __builtin_shuffle(a, b, (indices){__VA_ARGS__})
#endif

#define GEOMETRY                                                                                   \
    int64_t sensors, int64_t rows, int64_t width, int64_t bins, int64_t first, int64_t count,      \
        const int32_t *blocks, const float *across, const float *along, int64_t strips,            \
        const int64_t ends, const end *strip, const int64_t corners, int64_t size,                 \
        const int32_t *between, const float *shares, const float *delays, const float *weights
#define WITH(ends, corners)                                                                        \
    sensors, rows, width, bins, first, count, blocks, across, along, strips, ends, strip, corners, \
        size, between, shares, delays, weights
#define SAME WITH(ends, corners)
#define NEXT_SENSOR delays += size, weights += size
#define EACH_BATCH_AND_END                                                                         \
    for (int64_t n = 0; n < strips; n++, strip += ends)                                            \
        for (const int32_t *block = blocks; block < blocks + 2 * count; block += 2 * BATCH)        \
            for (int e = 0, left = count - (block - blocks) / 2, held = left < BATCH ? left : BATCH; \
                 e < ends; e++)

/* The usual kinds of sensor and of table get their own copies of a loop. */
#define SPECIALISED(loop, ...)                                                                     \
    if (ends == 1 && corners == 0) loop(WITH(1, 0), __VA_ARGS__);                                  \
    else if (ends == 1 && corners == 2) loop(WITH(1, 2), __VA_ARGS__);                             \
    else if (ends == 1) loop(WITH(1, 4), __VA_ARGS__);                                             \
    else if (ends > 1 && corners == 0) loop(WITH(ends, 0), __VA_ARGS__);                           \
    else if (ends > 1) loop(SAME, __VA_ARGS__)

/* A table's values at a block. */
INLINE floats read_table(GEOMETRY, const float *table, int64_t row, int64_t column)
{
    floats sum = {0};
    for (int k = 0; k < corners; k++)
        sum += shares[corners * row + k] * AT(table + between[corners * row + k] * width + column);
    return sum;
}

/* The bins of some distances from bin 0, and how far each lies beyond its bin. */
INLINE floats split(floats distances, float last, int32_t *bin)
{
    float given[LANES], kept[LANES];
    AT(given) = distances;
    for (int j = 0; j < LANES; j++) {
        const float capped = given[j] < last ? given[j] : last;
        kept[j] = capped > 0 ? capped : 0;
    }
#if defined(__clang__) || __GNUC__ >= 9
    const indices below = *(indices *)bin = __builtin_convertvector(AT(kept), indices);
    return AT(kept) - __builtin_convertvector(below, floats);
#else
    for (int j = 0; j < LANES; j++) kept[j] -= bin[j] = kept[j];
    return AT(kept);
#endif
}

/* A block's distances from bin 0, for one end. */
INLINE floats distances(GEOMETRY, const end to, const int32_t *block)
{
    const float x = across[2 * block[0]] - to.x, y = across[2 * block[0] + 1] - to.y;
    const floats z = AT(along + block[1]) - to.z;
    float squares[LANES], roots[LANES];
    AT(squares) = x * x + y * y - (ends > 1 ? to.bend : 0) + z * z;
    for (int j = 0; j < LANES; j++)
        roots[j] = __builtin_sqrtf(ends > 1 ? __builtin_fabsf(squares[j]) : squares[j]);
    /* The sum over the bins moves a face's steps back by half a bin. */
    const floats found = AT(roots) - (first - 0.5f * (ends > 1));
    return corners ? found + read_table(SAME, delays, block[0], block[1]) : found;
}

/* Where some blocks lie, as seen from one end after the other. */
typedef struct {
    int32_t bin[BATCH * LANES];
    floats beyond[BATCH], step[BATCH]; /* in the smear's height */
    floats next[BATCH], height[BATCH]; /* the next end's distance, and the height up to that */
} places;

INLINE void place(GEOMETRY, const int32_t *block, int held, int e, places *restrict at)
{
    const end from = strip[e], to = strip[e + (e + 1 < ends)];
    if (ends > 1 && e == 0)
        for (int b = 0; b < held; b++)
            at->next[b] = distances(SAME, from, block + 2 * b), at->height[b] = (floats){0};
    for (int b = 0; b < held; b++, block += 2) {
        const floats here = ends > 1 ? at->next[b] : distances(SAME, from, block);
        at->beyond[b] = split(here, bins - 1, at->bin + LANES * b);
        if (e + 1 < ends) {
            floats next = distances(SAME, to, block);
            const indices is_short = (next - here) * (next - here) < SHORTEST * SHORTEST;
            next = (floats)((is_short & (indices)(here + SHORTEST)) | (~is_short & (indices)next));
            const floats height = to.share / (next - here);
            at->step[b] = height - at->height[b], at->next[b] = next, at->height[b] = height;
        } else if (ends > 1)
            at->step[b] = -at->height[b];
    }
}

/* Values at block number b, times its weights. */
INLINE floats weighed(GEOMETRY, const int32_t *block, const places *at, int b, floats values)
{
    if (corners) values *= read_table(SAME, weights, block[2 * b], block[2 * b + 1]);
    return ends > 1 ? values * at->step[b] : values;
}

INLINE void forward(GEOMETRY, const float *image, pair *sums)
{
    places at;
    union { pair pairs[BATCH * LANES]; floats vectors[2 * BATCH]; } gain;
    for (int64_t s = 0; s < sensors; s++, NEXT_SENSOR, sums += bins) EACH_BATCH_AND_END {
        place(SAME, block, held, e, &at);
        for (int b = 0; b < held; b++) {
            const floats pixels = AT(image + block[2 * b] * width + block[2 * b + 1]);
            const floats value = weighed(SAME, block, &at, b, pixels), share = value * at.beyond[b];
            gain.vectors[2 * b] = PICK(value, share, 0, 8, 1, 9, 2, 10, 3, 11);
            gain.vectors[2 * b + 1] = PICK(value, share, 4, 12, 5, 13, 6, 14, 7, 15);
        }
        /* Neighbours often share a bin; far apart in the order, they need not wait. */
        for (int j = 0; j < LANES; j++)
#pragma GCC unroll 8
            for (int b = 0; b < held; b++) sums[at.bin[LANES * b + j]] += gain.pairs[LANES * b + j];
    }
}

/* `blocks` lists the (row, column) of each block of pixels that counts. For each sensor and bin,
 * `sums` gains the pixels between it and the next bin, and their share in that next bin. */
void bin_by_distance(GEOMETRY, const float *image, pair *sums)
{
    SPECIALISED(forward, image, sums);
}

INLINE void adjoint(GEOMETRY, float *image, const double *lines, int64_t has_source,
                    const float *source, float *slopes)
{
    typedef double doubles __attribute__((vector_size(32))); /* a double carries a pair */
    places at;
    for (int64_t s = 0; s < sensors; s++, NEXT_SENSOR, lines += bins) EACH_BATCH_AND_END {
        place(SAME, block, held, e, &at);
        for (int b = 0; b < held; b++) {
            const int32_t *k = at.bin + LANES * b, row = block[2 * b], column = block[2 * b + 1];
            const floats x = (floats)(doubles){lines[k[0]], lines[k[1]], lines[k[4]], lines[k[5]]};
            const floats y = (floats)(doubles){lines[k[2]], lines[k[3]], lines[k[6]], lines[k[7]]};
            const floats rise = PICK(x, y, 1, 3, 9, 11, 5, 7, 13, 15);
            const floats value = PICK(x, y, 0, 2, 8, 10, 4, 6, 12, 14) + at.beyond[b] * rise;
            AT(image + row * width + column) += weighed(SAME, block, &at, b, value);
            for (int c = 0; has_source && c < corners; c++)
                AT(slopes + s * size + between[corners * row + c] * width + column) +=
                    shares[corners * row + c] * weighed(SAME, block, &at, b, rise) *
                    AT(source + row * width + column);
        }
    }
}

/* For each sensor and bin, `lines` has a value and its rise to the next bin. Pixels gain them. If
 * it `has_source`, `slopes` gains the derivative in each entry of the tables of delays. */
void bin_by_distance_adjoint(GEOMETRY, float *image, const double *lines, int64_t has_source,
                             const float *source, float *slopes)
{
    SPECIALISED(adjoint, image, lines, has_source, source, slopes);
}

/* The same two maps for LANES frames, which share every distance. An image has a frame in each lane,
 * and so has `line`, which is room for one sensor's pairs. `binned` has the plain value of each frame,
 * sensor and bin, with `apart` numbers from one frame to the next. */
INLINE void in_lanes(GEOMETRY, const int is_adjoint, floats *restrict image,
                     floats (*restrict line)[2], float *restrict binned, int64_t apart)
{
    places at;
    floats weight[BATCH], *pixels[BATCH];
#define OF_PIXEL(numbers) of_cell(LANES, j, numbers + b)
#define WEIGHED(values) (corners || ends > 1 ? OF_PIXEL(weight) * (values) : (values))
    for (int64_t s = 0; s < sensors; s++, NEXT_SENSOR, binned += bins) {
        for (int64_t k = 0; k < bins; k++) {
            floats value = {0};
#pragma GCC unroll 8
            for (int f = 0; is_adjoint && f < LANES; f++) value[f] = binned[f * apart + k];
            line[k][0] = value, line[k][1] = (floats){0};
            if (is_adjoint && k) line[k - 1][1] = value - line[k - 1][0];
        }
        EACH_BATCH_AND_END {
            place(SAME, block, held, e, &at);
            for (int b = 0; b < held; b++) {
                weight[b] = weighed(SAME, block, &at, b, (floats){0} + 1);
                pixels[b] = image + block[2 * b] * width + block[2 * b + 1];
            }
            for (int b = 0; is_adjoint && b < held; b++)
#pragma GCC unroll 8
                for (int j = 0; j < LANES; j++) {
                    const floats *two = line[at.bin[LANES * b + j]];
                    pixels[b][j] += WEIGHED(two[0] + OF_PIXEL(at.beyond) * two[1]);
                }
            for (int j = 0; !is_adjoint && j < LANES; j++)
#pragma GCC unroll 4
                for (int b = 0; b < held; b++) {
                    floats *const two = line[at.bin[LANES * b + j]], value = WEIGHED(pixels[b][j]);
                    two[0] += value, two[1] += OF_PIXEL(at.beyond) * value;
                }
        }
        for (int64_t k = 0; !is_adjoint && k < bins; k++) {
            const floats value = line[k][0] - line[k][1] + (k ? line[k - 1][1] : (floats){0});
#pragma GCC unroll 8
            for (int f = 0; f < LANES; f++) binned[f * apart + k] = value[f];
        }
    }
}

void bin_frames(GEOMETRY, floats *image, float *binned, floats (*line)[2], int64_t apart)
{
    SPECIALISED(in_lanes, 0, image, line, binned, apart);
}

void bin_frames_adjoint(GEOMETRY, floats *image, float *binned, floats (*line)[2], int64_t apart)
{
    SPECIALISED(in_lanes, 1, image, line, binned, apart);
}
