/* Explicit time steps of the wave equation on mass-lumped simplices, in single precision.
 *
 * Cells come in batches of LANES; lanes.h explains the `frames`. `nodes` is batches x size x LANES,
 * where `size`, the nodes of a cell, is even. A cell's stiffness matrix acts on its values less the
 * first, which changes nothing but keeps constants from drifting by rounding. It is symmetric, and
 * listed two rows at a time: (a, a), (a, a + 1), (a + 1, a + 1), then (a, b) and (a + 1, b) for each
 * later b.
 */
#include "lanes.h"

enum { MOST_ENTRIES = LARGEST * (LARGEST + 1) / 2 };

/* An entry of a batch's matrices: in `data` if there are no `terms`, else the metric times a `table`. */
INLINE floats entry(const int terms, const int number, const float *table, const floats *data)
{
    if (terms == 0) return data[number];
    floats sum = data[0] * table[terms * number];
#pragma GCC unroll 6
    for (int t = 1; t < terms; t++) sum += data[t] * table[terms * number + t];
    return sum;
}

/* The `data` for `multiply`. Several frames share all entries, which are worked out into `room`. */
INLINE const floats *prepared(const int frames, const int size, const int terms, const float *table,
                              const floats *restrict data, floats *restrict room)
{
    if (frames == 1 || terms == 0) return data;
    for (int n = 0; n < size * (size + 1) / 2; n++) room[n] = entry(terms, n, table, data);
    return room;
}

/* y += K x. */
INLINE void multiply(const int frames, int cell, const int size, const int terms,
                     const float *restrict table, const floats *restrict data, floats *restrict x,
                     floats *restrict y)
{
#define ENTRY(n) (frames == 1 ? entry(terms, n, table, data) : of_cell(frames, cell, data + (n)))
    for (int a = size - 1; a >= 0; a--) x[a] -= x[0];
    int n = 0;
    for (int a = 0; a < size; a += 2) {
        const floats first = x[a], second = x[a + 1], both = ENTRY(n + 1);
        floats one = y[a] + ENTRY(n) * first + both * second;
        floats other = y[a + 1] + ENTRY(n + 2) * second + both * first;
        n += 3;
#define COLUMN(b, one, other)                                                                      \
    {                                                                                              \
        const floats p = ENTRY(n), q = ENTRY(n + 1);                                               \
        one += p * x[b], other += q * x[b], y[b] = y[b] + p * first + q * second, n += 2;          \
    }
        /* With the entries at hand, a step would wait for the last; so every second has its own sums. */
        floats one_more = {0}, other_more = {0};
        for (int b = a + 2; b < size; b += 2) {
            COLUMN(b, one, other)
            if (frames > 1) COLUMN(b + 1, one_more, other_more)
            else COLUMN(b + 1, one, other)
        }
        y[a] = frames > 1 ? one + one_more : one, y[a + 1] = frames > 1 ? other + other_more : other;
    }
}

/* y = matrix^T x, without the first few numbers of x. So many `rows` of y stay in registers. */
INLINE void dense(const int size, const int skipped, const int rows, const float *restrict matrix,
                  const floats *restrict x, floats *restrict y)
{
#define EACH_ROW _Pragma("GCC unroll 11") for (int r = 0; r < rows; r++)
    for (int a = 0; a < size; a += rows) {
        floats sums[11];
        EACH_ROW sums[r] = (floats){0};
        for (int b = skipped; b < size; b++) EACH_ROW sums[r] += matrix[size * b + a + r] * x[b];
        EACH_ROW y[a + r] = sums[r];
    }
}

/* Cells that share a matrix. If they are symmetric, their first few nodes and their last few are
 * `pairs` of images of each other. The matrix then falls into two `blocks`, for the sums and for the
 * differences of those, which halves the work. Any other node is added to itself. */
INLINE void alike(const int frames, const int size, const int pairs, const int rows, int64_t batches,
                  const float *blocks, const int32_t *nodes, const float *u, float *force)
{
    const int sums = size - pairs;
    for (; batches--; nodes += size * LANES)
        for (int cell = 0; cell < frames; cell++) {
            floats even[LARGEST], odd[LARGEST / 2], y[LARGEST], turn[LARGEST / 2], first;
#define NODE(a) read_node(frames, cell, nodes + LANES * (a), u)
#pragma GCC unroll 11
            for (int a = 0; a < sums; a++) {
                const floats one = NODE(a), other = a < pairs ? NODE(sums + a) : one;
                if (a < pairs) odd[a] = one - other;
                if (a) even[a] = one + other - first;
                else first = one + other;
            }
            dense(sums, 1, rows, blocks, even, y);
            dense(pairs, 0, rows < pairs ? rows : pairs, blocks + sums * sums, odd, turn);
#pragma GCC unroll 16
            for (int a = 0; a < pairs; a++) y[sums + a] = y[a] - turn[a], y[a] += turn[a];
            scatter(frames, cell, size, nodes, y, force);
        }
}

INLINE void cells(const int frames, const int size, const int terms, int64_t batches,
                  const float *table, const int32_t *nodes, const floats *data, const float *u,
                  float *force)
{
    const int width = terms ? terms : size * (size + 1) / 2;
    for (; batches--; nodes += size * LANES, data += width) {
        floats x[LARGEST], y[LARGEST], room[MOST_ENTRIES];
        const floats *matrices = prepared(frames, size, terms, table, data, room);
        for (int cell = 0; cell < frames; cell++) {
            gather(frames, cell, size, nodes, u, x);
            for (int a = 0; a < size; a++) y[a] = (floats){0};
            multiply(frames, cell, size, terms, table, matrices, x, y);
            scatter(frames, cell, size, nodes, y, force);
        }
    }
}

/* force += K u. With 3 or 6 `terms`, `data` has each cell's metric, and with 0 all its entries. */
void add_stiffness(int64_t frames, int64_t size, int64_t terms, int64_t batches, const float *table,
                   const int32_t *nodes, const floats *data, const float *u, float *force)
{
    FLUSH_BEGIN;
#define CELLS(size, terms) cells(frames, size, terms, batches, table, nodes, data, u, force)
#define SIZED(usual, terms) if (size == usual) CELLS(usual, terms); else CELLS(size, terms)
    WITH_CONSTANT_FRAMES(
        if (terms == 0) CELLS(size, 0);
        else if (terms == 3) { SIZED(18, 3); }
        else { SIZED(32, 6); })
    FLUSH_END;
}

/* The same for cells that are alike. `_PAIRS` in stepping/kernels.py lists the symmetric kinds. */
void add_alike(int64_t frames, int64_t size, int64_t pairs, int64_t batches, const float *blocks,
               const int32_t *nodes, const float *u, float *force)
{
    FLUSH_BEGIN;
#define ALIKE(size, pairs, rows) alike(frames, size, pairs, rows, batches, blocks, nodes, u, force)
    WITH_CONSTANT_FRAMES(
        if (size == 18 && pairs) ALIKE(18, 7, 11);
        else if (pairs) ALIKE(32, 16, 8);
        else if (size % 8 == 0) ALIKE(size, 0, 8);
        else ALIKE(size, 0, 6))
    FLUSH_END;
}

/* Filters of the wave at some `nodes`, for the absorbing layer; layer.py explains them.
 *
 * Filter k has the values from starts[k] on, and four `numbers`. Each of its two stages has a state
 * in `memory`, for the trapezoid rule; most filters need only one of them. */
INLINE void filter(const int frames, int64_t filters, const int32_t *starts, const int32_t *nodes,
                   const float *numbers, float *restrict first, float *restrict second,
                   const float *restrict u, float *restrict filtered)
{
    enum { RUN = 1024 };
    for (int64_t k = 0; k < filters; k++, numbers += 4)
        for (int64_t start = starts[k]; start < starts[k + 1]; start += RUN / frames) {
            const int64_t stop = start + RUN / frames < starts[k + 1] ? start + RUN / frames : starts[k + 1];
            const float keep = numbers[0], lead = numbers[1], passed = numbers[2], summed = numbers[3];
            for (int64_t n = start; n < stop; n++)
                for (int f = 0; f < frames; f++) filtered[frames * n + f] = u[(int64_t)frames * nodes[n] + f];
            if (lead)
                for (int64_t i = frames * start; i < frames * stop; i++) {
                    const float past = (first[i] + filtered[i]) * keep;
                    first[i] = 2 * past - first[i], filtered[i] += lead * past;
                }
            if (summed)
                for (int64_t i = frames * start; i < frames * stop; i++) {
                    const float past = second[i] + filtered[i];
                    second[i] = past + filtered[i], filtered[i] = passed * filtered[i] + summed * past;
                }
        }
}

void filter_wave(int64_t frames, int64_t filters, const int32_t *starts, const int32_t *nodes,
                 const float *numbers, float *first, float *second, const float *u, float *filtered)
{
    FLUSH_BEGIN;
    WITH_CONSTANT_FRAMES(filter(frames, filters, starts, nodes, numbers, first, second, u, filtered))
    FLUSH_END;
}

/* Moves the forces on the filtered values to their `nodes`. */
void hand_back(int64_t frames, int64_t count, const int32_t *nodes, float *restrict own,
               float *restrict force)
{
    FLUSH_BEGIN;
    WITH_CONSTANT_FRAMES(
        for (int64_t n = 0; n < count; n++)
            for (int f = 0; f < frames; f++) force[(int64_t)frames * nodes[n] + f] += own[frames * n + f])
    __builtin_memset(own, 0, sizeof(float) * frames * count);
    FLUSH_END;
}

INLINE void sparse(const int frames, int64_t rows, const int32_t *targets, const int32_t *starts,
                   const int32_t *columns, const float *values, const float *in, float *out)
{
#define EACH_FRAME for (int64_t f = 0; f < frames; f++)
#define PRODUCT(j) values[j] * in[(int64_t)frames * columns[j] + f]
    for (int64_t i = 0; i < rows; i++) {
        float even[LANES] = {0}, odd[LANES] = {0};
        int32_t j = starts[i];
        for (; j + 1 < starts[i + 1]; j += 2)
            EACH_FRAME even[f] += PRODUCT(j), odd[f] += PRODUCT(j + 1);
        float *target = out + (int64_t)frames * targets[i];
        EACH_FRAME target[f] += even[f] + odd[f] + (j < starts[i + 1] ? PRODUCT(j) : 0);
    }
}

/* out[targets[i]] += row i of a sparse matrix times `in`. */
void add_sparse(int64_t frames, int64_t rows, const int32_t *targets, const int32_t *starts,
                const int32_t *columns, const float *values, const float *in, float *out)
{
    FLUSH_BEGIN;
    WITH_CONSTANT_FRAMES(sparse(frames, rows, targets, starts, columns, values, in, out))
    FLUSH_END;
}

INLINE void update(const int frames, int64_t count, int64_t processes, const float *restrict numbers,
                   const float *restrict gain, const float *restrict drag, const float *restrict loss,
                   float *restrict memory, float *restrict force, float *restrict rise,
                   float *restrict u)
{
    enum { RUN = 512 };
/* Over the nodes n of a run. A frame of one lies at i in the waves, and at j in the run. */
#define EACH_VALUE                                                                                 \
    for (int64_t n = start; n < stop; n++)                                                         \
        for (int64_t f = 0, i = frames * n, j = i - frames * start; f < frames; f++, i++, j++)
    for (int64_t start = 0; start < count; start += RUN / frames) {
        const int64_t stop = start + RUN / frames < count ? start + RUN / frames : count;
        float change[RUN];
        EACH_VALUE {
            change[j] = -gain[n] * force[i] - drag[n] * rise[i];
            force[i] = 0;
        }
        for (int64_t p = 0; p < processes; p++)
            EACH_VALUE change[j] -= numbers[3 * p] * loss[n] * memory[p * count * frames + i];
        for (int64_t p = 0; p < processes; p++) {
            float *restrict row = memory + p * count * frames;
            EACH_VALUE row[i] = numbers[3 * p + 1] * row[i] + numbers[3 * p + 2] * change[j];
        }
        EACH_VALUE u[i] += rise[i] += change[j];
    }
}

/* One step, which uses up `force`. `rise` is the last step's change of u.
 *
 * Each relaxation process has a row of `memory`, and in `numbers` its pull on the node, the share
 * of its memory that it keeps, and its gain from the change of `rise`. */
void advance(int64_t frames, int64_t count, int64_t processes, const float *numbers,
             const float *gain, const float *drag, const float *loss, float *memory, float *force,
             float *rise, float *u)
{
    FLUSH_BEGIN;
    WITH_CONSTANT_FRAMES(
        update(frames, count, processes, numbers, gain, drag, loss, memory, force, rise, u))
    FLUSH_END;
}
