/* Multifrontal L D U factors of K + z M + sqrt(z) B for four complex shifts z at once.
 *
 * The shifts share every index, so each scalar operation is one vector operation. Im z > 0 makes
 * the imaginary part definite, so there is no pivoting. The factors are in single precision. Solves
 * are in double, so that as maps they are linear and symmetric.
 *
 * Front t eliminates pivots first[t] to first[t + 1] and has the rows rows[offsets[t]] onwards,
 * pivots first. For each pivot in turn, `upper` holds 1 / D and the rest of U's row; `lower` holds
 * L's column in the same places. For a symmetric K the two are one array. */
#include <stdint.h>
#include <string.h>

#include "lanes.h"

/* Four real parts, and then four imaginary ones. */
typedef float stored __attribute__((vector_size(32)));
typedef double lanes __attribute__((vector_size(32), aligned(8)));
typedef struct { lanes re, im; } number;
enum { PANEL = 40, TILE = 96 }; /* a tile of the panel's columns fits the second-level cache */
enum { FRAMES = 4 };

#define UNROLLED(i, count) _Pragma("GCC unroll 4") for (int i = 0; i < (count); i++)
#define LEAST(a, b) ((a) < (b) ? (a) : (b))
#define MOST(a, b) ((a) > (b) ? (a) : (b))

/* From `a` on, even parts are real and odd ones imaginary. `twice` has one in both halves. */
#ifdef __AVX__
#include <immintrin.h>
INLINE lanes widened(const stored *a, int part) { return _mm256_cvtps_pd(((const __m128 *)a)[part]); }
INLINE stored twice(const stored *a, int part) { return _mm256_broadcast_ps((const __m128 *)a + part); }
#define IN_REGISTER(x) __asm__("" : "+x"(x)) /* or GCC loads it again for each use */
#else
#define IN_REGISTER(x)
#define NTH(a, i) ((const float *)(a))[i]
#define FOUR(a, part) NTH(a, 4 * part), NTH(a, 4 * part + 1), NTH(a, 4 * part + 2), NTH(a, 4 * part + 3)
INLINE lanes widened(const stored *a, int part) { return (lanes){FOUR(a, part)}; }
INLINE stored twice(const stored *a, int part) { return (stored){FOUR(a, part), FOUR(a, part)}; }
#endif

INLINE number load(const stored *a) { return (number){widened(a, 0), widened(a, 1)}; }
INLINE stored keep(lanes re, lanes im)
{
    return (stored){re[0], re[1], re[2], re[3], im[0], im[1], im[2], im[3]};
}
INLINE stored times_i(stored a)
{
    return (stored){a[4], a[5], a[6], a[7], a[0], a[1], a[2], a[3]} * (stored){-1, -1, -1, -1, 1, 1, 1, 1};
}
INLINE number plus(number a, number b) { return (number){a.re + b.re, a.im + b.im}; }
INLINE number times(number a, number b)
{
    return (number){a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re};
}
INLINE number less(number c, number a, number b) /* c - a b */
{
    return (number){c.re - a.re * b.re + a.im * b.im, c.im - a.re * b.im - a.im * b.re};
}

/* A front, and the panel of its pivots that is being eliminated: for each row, `a` has L's entries,
 * and for each column, `b` has those of D U, each followed by i times itself. */
typedef struct {
    stored *entries, (*a)[PANEL], (*b)[PANEL][2];
    int64_t size;
} frontal;

/* front[i, j] -= a[i] . b[j], for `high` x `wide` entries from (top, left) on, but none from
 * (bottom, right) on. */
INLINE void update(const int high, const int wide, frontal f, int64_t top, int64_t bottom,
                   int64_t left, int64_t right, int64_t depth)
{
    int64_t i[4], j[4];
    stored sum[4][4];
    UNROLLED(r, high) i[r] = LEAST(top + r, bottom - 1);
    UNROLLED(c, wide) j[c] = LEAST(left + c, right - 1);
    UNROLLED(r, high) UNROLLED(c, wide) sum[r][c] = f.entries[i[r] * f.size + j[c]];
    for (int64_t t = 0; t < 2 * depth; t++) {
        stored b[4];
        UNROLLED(c, wide) {
            b[c] = ((const stored *)f.b[j[c]])[t];
            IN_REGISTER(b[c]);
        }
        UNROLLED(r, high) {
            stored a = twice(f.a[i[r]], t);
            UNROLLED(c, wide) sum[r][c] -= a * b[c];
        }
    }
    UNROLLED(r, high) UNROLLED(c, wide) f.entries[i[r] * f.size + j[c]] = sum[r][c];
}

/* Take a panel from all rows and columns after `from`; if symmetric, only above the diagonal. */
static void update_rest(frontal f, int64_t from, int64_t depth, int symmetric)
{
    for (int64_t tile = from; tile < f.size; tile += TILE) {
        int64_t end = LEAST(tile + TILE, f.size);
        for (int64_t i = from; i < (symmetric ? end : f.size); i += 4)
            for (int64_t j = symmetric ? MOST(i, tile) : tile; j < end; j += 3) {
                UNROLLED(r, 4) UNROLLED(c, 2) __builtin_prefetch(f.entries + (i + r + 4) * f.size + j + 2 * c);
                update(4, 3, f, i, f.size, j, end, depth);
            }
    }
}

/* The entries `left` to `right` of the factors, for the panel of `depth` pivots that starts at
 * `from`. The pivots' own entries must come first, and together. */
static void fill_panel(frontal f, int64_t from, int64_t depth, int64_t left, int64_t right,
                       stored *lower, stored *upper)
{
    int symmetric = lower == upper;
    for (int64_t t = 0, k = from; t < depth; lower += f.size - k, upper += f.size - k, t++, k++) {
        for (int64_t j = MOST(left, k); j < right; j += 4) update(1, 4, f, k, k + 1, j, right, t);
        for (int64_t i = MOST(left, k + 1); !symmetric && i < right; i += 4)
            update(4, 1, f, i, right, k, k + 1, t);
        if (left == from) {
            number pivot = load(f.entries + k * f.size + k);
            lanes square = pivot.re * pivot.re + pivot.im * pivot.im;
            *lower = *upper = keep(pivot.re / square, -pivot.im / square);
        }
        stored re = twice(upper, 0), im = twice(upper, 1);
        for (int64_t j = MOST(left, k + 1); j < right; j++) {
            stored in_row = f.entries[k * f.size + j];
            stored in_column = symmetric ? in_row : f.entries[j * f.size + k];
            f.b[j][t][0] = in_row, f.b[j][t][1] = times_i(in_row);
            upper[j - k] = re * in_row + im * times_i(in_row);
            if (!symmetric) lower[j - k] = re * in_column + im * times_i(in_column);
            f.a[j][t] = lower[j - k];
        }
    }
}

/* Eliminate a front's pivots, a panel at a time, and return how many entries that stored. */
static int64_t eliminate(frontal f, int64_t pivots, stored *lower, stored *upper)
{
    int64_t at = 0;
    for (int64_t from = 0; from < pivots; from += PANEL) {
        int64_t depth = LEAST(pivots - from, PANEL);
        fill_panel(f, from, depth, from, from + depth, lower + at, upper + at);
        for (int64_t j = from + depth; j < f.size; j += 8)
            fill_panel(f, from, depth, j, LEAST(j + 8, f.size), lower + at, upper + at);
        update_rest(f, from + depth, depth, lower == upper);
        at += depth * (f.size - from) - depth * (depth - 1) / 2;
    }
    return at;
}

/* `stiffness`, its `transposed`, `mass` and `wall` share the pattern (starts, columns); `shift` is z
 * and sqrt(z). Fronts come in postorder, so a front's children are the top of `stack`. The last
 * five arrays are work space. */
void shifted_factor(int64_t fronts, const int32_t *first, const int64_t *offsets,
                    const int32_t *rows, const int32_t *children, const int32_t *order,
                    const int32_t *place, const int64_t *starts, const int32_t *columns,
                    const double *stiffness, const double *transposed, const double *mass,
                    const double *wall, const number *shift, stored *lower, stored *upper,
                    stored *front, stored *panels, stored *stack, int32_t *waiting, int32_t *local)
{
    FLUSH_BEGIN;
    int symmetric = lower == upper;
    for (int64_t t = 0; t < fronts; t++) {
        int64_t size = offsets[t + 1] - offsets[t], pivots = first[t + 1] - first[t];
        for (int64_t i = 0; i < size; i++) {
            int64_t skip = symmetric ? i : 0;
            local[rows[offsets[t] + i]] = i;
            memset(front + i * size + skip, 0, (size - skip) * sizeof(stored));
        }
        for (int64_t i = 0, pivot = first[t]; i < pivots; i++, pivot++)
            for (int64_t k = starts[order[pivot]]; k < starts[order[pivot] + 1]; k++) {
                if (place[columns[k]] < pivot) continue;
                int64_t j = local[place[columns[k]]];
                lanes re = mass[k] * shift[0].re + wall[k] * shift[1].re;
                lanes im = mass[k] * shift[0].im + wall[k] * shift[1].im;
                front[i * size + j] = keep(stiffness[k] + re, im);
                if (!symmetric) front[j * size + i] = keep(transposed[k] + re, im);
            }
        for (int32_t c = 0; c < children[t]; c++) {
            int32_t child = *--waiting;
            const int32_t *kept = rows + offsets[child] + first[child + 1] - first[child];
            int64_t count = rows + offsets[child + 1] - kept;
            const stored *entry = stack -= symmetric ? count * (count + 1) / 2 : count * count;
            for (int64_t i = 0; i < count; i++) {
                stored *row = front + local[kept[i]] * size;
                for (int64_t j = symmetric ? i : 0; j < count; j++) row[local[kept[j]]] += *entry++;
            }
        }
        frontal f = {front, (void *)panels, (void *)(panels + size * PANEL), size};
        int64_t used = eliminate(f, pivots, lower, upper);
        lower += used, upper += used;
        if (size > pivots) *waiting++ = t;
        for (int64_t i = pivots; i < size; i++) {
            int64_t skip = symmetric ? i : pivots;
            memcpy(stack, front + i * size + skip, (size - skip) * sizeof(stored));
            stack += size - skip;
        }
    }
    FLUSH_END;
}

#define EACH_FRAME UNROLLED(f, count)

/* Solve for `count` frames at once, which then share the reading of the factors. */
INLINE void solve_frames(const int count, int64_t fronts, const int32_t *first,
                         const int64_t *offsets, const int32_t *rows, const stored *lower,
                         const stored *upper, number (*restrict x)[count],
                         number (*restrict part)[count])
{
    const stored *start = lower;
    for (int64_t t = 0; t < fronts; t++) {
        int64_t size = offsets[t + 1] - offsets[t], pivots = first[t + 1] - first[t];
        const int32_t *row = rows + offsets[t];
        for (int64_t i = 0; i < size; i++) EACH_FRAME part[i][f] = x[row[i]][f];
        for (int64_t k = 0; k < pivots; k++) {
            number known[FRAMES], inverse = load(lower++);
            EACH_FRAME known[f] = part[k][f], part[k][f] = times(known[f], inverse);
            for (int64_t j = k + 1; j < size; j++) {
                __builtin_prefetch(lower + 48);
                number entry = load(lower++);
                EACH_FRAME part[j][f] = less(part[j][f], entry, known[f]);
            }
        }
        for (int64_t i = 0; i < size; i++) EACH_FRAME x[row[i]][f] = part[i][f];
    }
    upper += lower - start;
    for (int64_t t = fronts - 1; t >= 0; t--) {
        int64_t size = offsets[t + 1] - offsets[t], pivots = first[t + 1] - first[t];
        const int32_t *row = rows + offsets[t];
        for (int64_t i = 0; i < size; i++) EACH_FRAME part[i][f] = x[row[i]][f];
        for (int64_t k = pivots - 1; k >= 0; k--, upper--) {
            number by_real[FRAMES], by_imaginary[FRAMES]; /* apart, for shorter chains of sums */
            EACH_FRAME by_real[f] = part[k][f], by_imaginary[f] = (number){0};
            for (int64_t j = size - 1; j > k; j--) {
                __builtin_prefetch(upper - 48);
                number entry = load(--upper);
                EACH_FRAME {
                    by_real[f].re -= entry.re * part[j][f].re;
                    by_real[f].im -= entry.re * part[j][f].im;
                    by_imaginary[f].re += entry.im * part[j][f].im;
                    by_imaginary[f].im -= entry.im * part[j][f].re;
                }
            }
            EACH_FRAME x[row[k]][f] = part[k][f] = plus(by_real[f], by_imaginary[f]);
        }
    }
}

/* Solve in place for block[row, frame], whose frames are `stride` apart. For the adjoint, pass
 * `lower` and `upper` swapped and `conjugate` set. `x` and `part` are work space, for up to FRAMES
 * frames of all rows and of the widest front. */
void shifted_solve(int64_t fronts, const int32_t *first, const int64_t *offsets,
                   const int32_t *rows, const int32_t *order, const stored *lower,
                   const stored *upper, int64_t conjugate, int64_t frames, int64_t stride,
                   number *block, number *x, void *part)
{
    double sign = conjugate ? -1 : 1;
    for (int64_t left = frames, count; left; left -= count, block += count * stride) {
        count = left >= FRAMES ? FRAMES : left >= 2 ? 2 : 1;
        for (int64_t i = 0; i < first[fronts]; i++)
            for (int64_t f = 0; f < count; f++) {
                number given = block[(order[i] * frames + f) * stride];
                x[i * count + f] = (number){given.re, sign * given.im};
            }
#define SOLVE(count) solve_frames(count, fronts, first, offsets, rows, lower, upper, (void *)x, part)
        count == FRAMES ? SOLVE(FRAMES) : count == 2 ? SOLVE(2) : SOLVE(1);
        for (int64_t i = 0; i < first[fronts]; i++)
            for (int64_t f = 0; f < count; f++) {
                number found = x[i * count + f];
                block[(order[i] * frames + f) * stride] = (number){found.re, sign * found.im};
            }
    }
}
