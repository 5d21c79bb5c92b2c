/* Explicit time steps of the wave equation on mass-lumped simplices, in single precision.
 *
 * Cells come in batches of LANES, one in each lane of a vector. `nodes` is batches x size x LANES,
 * where `size`, the nodes of a cell, is even. A cell's stiffness matrix acts on its values less the
 * first, which changes nothing but keeps constants from drifting by rounding. It is symmetric, and
 * listed two rows at a time: (a, a), (a, a + 1), (a + 1, a + 1), then (a, b) and (a + 1, b) for each
 * later b.
 */
#include "lanes.h"

/* An entry: stored in `cell` if there are no `terms`, else the cell's metric times a `table`. */
INLINE floats entry(const int terms, const int number, const float *table, const floats *cell)
{
    if (terms == 0) return cell[number];
    floats sum = cell[0] * table[terms * number];
#pragma GCC unroll 6
    for (int t = 1; t < terms; t++) sum += cell[t] * table[terms * number + t];
    return sum;
}

/* y += K x. */
INLINE void multiply(const int size, const int terms, const float *restrict table,
                     const floats *restrict cell, floats *restrict x, floats *restrict y)
{
    for (int a = size - 1; a >= 0; a--) x[a] -= x[0];
    int n = 0;
    for (int a = 0; a < size; a += 2) {
        const floats first = x[a], second = x[a + 1], both = entry(terms, n + 1, table, cell);
        floats one = y[a] + entry(terms, n, table, cell) * first + both * second;
        floats other = y[a + 1] + entry(terms, n + 2, table, cell) * second + both * first;
        n += 3;
#pragma GCC unroll 2
        for (int b = a + 2; b < size; b++, n += 2) {
            const floats p = entry(terms, n, table, cell), q = entry(terms, n + 1, table, cell);
            one += p * x[b], other += q * x[b], y[b] = y[b] + p * first + q * second;
        }
        y[a] = one, y[a + 1] = other;
    }
}

/* y = K x, for one whole matrix that all lanes share; `rows` sums at a time stay in registers. */
INLINE void multiply_alike(const int size, const int rows, const float *restrict matrix,
                           floats *restrict x, floats *restrict y)
{
    for (int a = size - 1; a >= 0; a--) x[a] -= x[0];
    for (int a = 0; a < size; a += rows) {
        floats sums[9] = {{0}};
        for (int b = 1; b < size; b++)
#pragma GCC unroll 9
            for (int r = 0; r < rows; r++) sums[r] += matrix[size * b + a + r] * x[b];
#pragma GCC unroll 9
        for (int r = 0; r < rows; r++) y[a + r] = sums[r];
    }
}

INLINE void cells(const int size, const int terms, int64_t batches, const float *table,
                  const int32_t *nodes, const floats *data, const float *u, float *force)
{
    const int width = terms ? terms : size * (size + 1) / 2;
    for (; batches--; nodes += size * LANES, data += width) {
        floats x[LARGEST], y[LARGEST];
        gather(size, nodes, u, x);
        if (terms == 1) {
            multiply_alike(size, size == 18 ? 9 : size % 8 ? 6 : 8, table, x, y);
        } else {
            for (int a = 0; a < size; a++) y[a] = (floats){0};
            multiply(size, terms, table, data, x, y);
        }
        scatter(size, nodes, y, force);
    }
}

/* force += K u. With 3 or 6 `terms`, `data` has each cell's metric, and with 0 all its entries.
 * With 1 the cells are alike, and `table` is their matrix. */
void add_stiffness(int64_t size, int64_t terms, int64_t batches, const float *table,
                   const int32_t *nodes, const floats *data, const float *u, float *force)
{
    FLUSH_BEGIN;
#define CELLS(size, terms) cells(size, terms, batches, table, nodes, data, u, force)
#define SIZED(usual, terms) if (size == usual) CELLS(usual, terms); else CELLS(size, terms)
    if (terms == 0) CELLS(size, 0);
    else if (terms == 1 && size == 18) CELLS(18, 1);
    else if (terms == 1) { SIZED(32, 1); }
    else if (terms == 3) { SIZED(18, 3); }
    else { SIZED(32, 6); }
    FLUSH_END;
}

/* Cells of a perfectly matched layer, which stretches axis i by S_i = 1 + rate_i / s for s = d/dt.
 *
 * The derivatives along axis i then act on u times (the other S) / S_i. That is one filter
 * (s + rate_j) / (s + rate_i) and, in 3D, one (s + rate_k) / s; `memory` has their states, for the
 * trapezoid rule. For each axis, `data` has its rate times half a step and its part of the metric.
 * In 3D it ends with the factor of the mass's term in 1 / s, which `weights` lump at the nodes. */
INLINE void layer(const int size, const int axes, int64_t batches, const float *table,
                  const float *weights, const int32_t *nodes, const floats *data, floats *memory,
                  const float *u, float *force)
{
    const int terms = axes * (axes + 1) / 2, width = terms + 1;
    for (; batches--; nodes += size * LANES, data += axes * width + axes - 2) {
        floats x[LARGEST], filtered[LARGEST], y[LARGEST];
        gather(size, nodes, u, x);
        for (int a = 0; a < size; a++) y[a] = (floats){0};
        for (int i = 0; i < axes; i++) {
            const floats pole = data[i * width], zero = data[(i + 1) % axes * width];
            const floats keep = 1 / (1 + pole), third = data[(i + 2) % axes * width];
            for (int a = 0; a < size; a++, memory++) {
                const floats past = (*memory + x[a]) * keep;
                *memory = 2 * past - *memory;
                filtered[a] = x[a] + (zero - pole) * past;
            }
            for (int a = 0; axes == 3 && a < size; a++, memory++) {
                const floats past = *memory + filtered[a];
                *memory = 2 * past - *memory;
                filtered[a] += third * past;
            }
            multiply(size, terms, table, data + i * width + 1, filtered, y);
        }
        for (int a = 0; axes == 3 && a < size; a++, memory++) {
            y[a] += data[axes * width] * weights[a] * (*memory + x[a]);
            *memory += 2 * x[a];
        }
        scatter(size, nodes, y, force);
    }
}

void add_layer(int64_t size, int64_t axes, int64_t batches, const float *table,
               const float *weights, const int32_t *nodes, const floats *data, floats *memory,
               const float *u, float *force)
{
    FLUSH_BEGIN;
#define LAYER(size, axes) layer(size, axes, batches, table, weights, nodes, data, memory, u, force)
    if (axes == 2 && size == 18) LAYER(18, 2);
    else if (axes == 2) LAYER(size, 2);
    else LAYER(size, 3);
    FLUSH_END;
}

/* out[targets[i]] += row i of a sparse matrix times `in`. */
void add_sparse(int64_t rows, const int32_t *targets, const int32_t *starts, const int32_t *columns,
                const float *values, const float *in, float *out)
{
    FLUSH_BEGIN;
    for (int64_t i = 0; i < rows; i++) {
        float even = 0, odd = 0;
        int32_t j = starts[i];
        for (; j + 1 < starts[i + 1]; j += 2) {
            even += values[j] * in[columns[j]];
            odd += values[j + 1] * in[columns[j + 1]];
        }
        out[targets[i]] += even + odd + (j < starts[i + 1] ? values[j] * in[columns[j]] : 0);
    }
    FLUSH_END;
}

/* One step, which uses up `force`. `rise` is the last step's change of u.
 *
 * Each relaxation process has a row of `memory`, and in `numbers` its pull on the node, the share
 * of its memory that it keeps, and its gain from the change of `rise`. */
void advance(int64_t count, int64_t processes, const float *restrict numbers,
             const float *restrict gain, const float *restrict drag, const float *restrict loss,
             float *restrict memory, float *restrict force, float *restrict rise, float *restrict u)
{
    enum { RUN = 512 };
    FLUSH_BEGIN;
    for (int64_t start = 0; start < count; start += RUN) {
        const int length = count - start < RUN ? count - start : RUN;
        float change[RUN];
        for (int64_t j = 0, i = start; j < length; j++, i++) {
            change[j] = -gain[i] * force[i] - drag[i] * rise[i];
            force[i] = 0;
        }
        for (int64_t p = 0; p < processes; p++)
            for (int64_t j = 0, i = start; j < length; j++, i++)
                change[j] -= numbers[3 * p] * loss[i] * memory[p * count + i];
        for (int64_t p = 0; p < processes; p++)
            for (int64_t j = 0, i = p * count + start; j < length; j++, i++)
                memory[i] = numbers[3 * p + 1] * memory[i] + numbers[3 * p + 2] * change[j];
        for (int64_t j = 0, i = start; j < length; j++, i++) u[i] += rise[i] += change[j];
    }
    FLUSH_END;
}
