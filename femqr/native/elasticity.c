/* Explicit time steps of an elastic solid on mass-lumped simplices, in single precision.
 *
 * No matrix is stored: a cell's strain and stress are worked out at the points of a quadrature. That
 * is two products with the table of the element's derivatives, which all cells share.
 */
#include "lanes.h"

enum { BLOCK = 12, MOST_ROWS = 72 }; /* sums that stay in registers; derivatives in a cell */

INLINE int padded(int rows) { return (rows + BLOCK - 1) / BLOCK * BLOCK; }

/* out[i][r] = the sum over c of table[c][r] in[i][c], for each component i. */
INLINE void transform(const int axes, int rows, int columns, const float *restrict table,
                      floats (*restrict in)[MOST_ROWS], floats (*restrict out)[MOST_ROWS])
{
    const int run = BLOCK / axes, width = padded(rows);
    for (int r = 0; r < rows; r += run) {
        floats sums[BLOCK] = {{0}};
        for (int c = 0; c < columns; c++)
#pragma GCC unroll 12
            for (int k = 0; k < BLOCK; k++)
                sums[k] += table[c * width + r + k / axes] * in[k % axes][c];
#pragma GCC unroll 12
        for (int k = 0; k < BLOCK; k++) out[k % axes][r + k / axes] = sums[k];
    }
}

/* From the derivatives of u at a point, in the reference cell, to what multiplies those of a test
 * function. `point` has the inverse Jacobian, and then Lame's two moduli times the point's volume. */
INLINE void stress(const int frames, int cell, const int axes, const floats *restrict point,
                   floats (*restrict slopes)[MOST_ROWS], int first)
{
#define POINT(n) of_cell(frames, cell, point + (n))
#define EACH(i) _Pragma("GCC unroll 3") for (int i = 0; i < axes; i++)
    floats gradient[3][3], pressure = {0};
    EACH(i) EACH(k) {
        gradient[i][k] = (floats){0};
        EACH(j) gradient[i][k] += slopes[i][first + j] * POINT(axes * j + k);
    }
    EACH(i) pressure += gradient[i][i];
    pressure *= POINT(axes * axes);
    EACH(i) {
        floats row[3];
        EACH(k) row[k] = POINT(axes * axes + 1) * (gradient[i][k] + gradient[k][i]);
        row[i] += pressure;
        EACH(j) {
            floats sum = {0};
            EACH(k) sum += row[k] * POINT(axes * j + k);
            slopes[i][first + j] = sum;
        }
    }
}

INLINE void cells(const int frames, const int axes, int size, int points, int64_t batches,
                  const float *to_points, const float *to_nodes, const int32_t *nodes,
                  const floats *data, const float *u, float *force)
{
    const int width = axes * axes + 2;
    for (; batches--; nodes += size * LANES, data += points * width)
        for (int cell = 0; cell < frames; cell++) {
            floats x[3][MOST_ROWS], slopes[3][MOST_ROWS];
            for (int i = 0; i < axes; i++) {
                gather(frames, cell, size, nodes, u + i * frames, x[i]);
                for (int a = size - 1; a >= 0; a--) x[i][a] -= x[i][0]; /* a shift strains nothing */
            }
            transform(axes, axes * points, size, to_points, x, slopes);
            for (int q = 0; q < points; q++)
                stress(frames, cell, axes, data + q * width, slopes, axes * q);
            transform(axes, size, axes * points, to_nodes, slopes, x);
            for (int i = 0; i < axes; i++) scatter(frames, cell, size, nodes, x[i], force + i * frames);
        }
}

/* force += K u. `nodes` (batches x size x LANES) point to each node's first component. The tables
 * are nodes x derivatives and its transpose, with rows padded to a multiple of BLOCK. */
void add_elasticity(int64_t frames, int64_t axes, int64_t size, int64_t points, int64_t batches,
                    const float *to_points, const float *to_nodes, const int32_t *nodes,
                    const floats *data, const float *u, float *force)
{
    FLUSH_BEGIN;
#define CELLS(...) cells(frames, __VA_ARGS__, batches, to_points, to_nodes, nodes, data, u, force)
    WITH_CONSTANT_FRAMES(
        if (axes == 2 && size == 18 && points == 16) CELLS(2, 18, 16);
        else if (axes == 2) CELLS(2, size, points);
        else CELLS(3, size, points))
    FLUSH_END;
}

/* One stage of Chebyshev's recurrence, which uses up `force`: the given one at the first stage, and
 * later K times `sum`. */
void chebyshev_stage(int64_t count, int64_t is_first, const float *restrict numbers,
                     const float *restrict inverse_mass, float *restrict force,
                     float *restrict first, float *restrict rise, float *restrict sum)
{
    FLUSH_BEGIN;
    const float a = numbers[0], b = numbers[1], c = numbers[2];
    for (int64_t i = 0; is_first && i < count; i++) {
        sum[i] = rise[i] = a * (first[i] = inverse_mass[i] * force[i]);
        force[i] = 0;
    }
    for (int64_t i = 0; !is_first && i < count; i++) {
        sum[i] += rise[i] += a * first[i] + b * sum[i] + c * inverse_mass[i] * force[i];
        force[i] = 0;
    }
    FLUSH_END;
}

/* One step. It only adds, so that a ghost keeps its owner's very value on any processor. */
void advance_solid(int64_t count, const float *restrict fall, float *restrict rise,
                   float *restrict u)
{
    FLUSH_BEGIN;
    for (int64_t i = 0; i < count; i++) u[i] += rise[i] -= fall[i];
    FLUSH_END;
}
