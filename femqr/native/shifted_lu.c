/* Multifrontal L D U factors of K + z M + sqrt(z) B for four complex shifts z at once.
 *
 * The shifts share every index, so each scalar operation is one vector operation. Im z > 0 makes
 * the imaginary part definite, so there is no pivoting. Arithmetic is in double precision and the
 * factors are kept in single.
 *
 * Front t eliminates pivots first[t] to first[t + 1] and has the rows rows[offsets[t]] onwards,
 * pivots first. For each pivot in turn, `upper` holds 1 / D and the rest of U's row; `lower` holds
 * L's column in the same places. For a symmetric K the two are one array. */
#include <stdint.h>
#include <string.h>

typedef double lanes __attribute__((vector_size(32), aligned(8)));
typedef float short_lanes __attribute__((vector_size(16)));
typedef struct { lanes re, im; } number;
typedef struct { short_lanes re, im; } stored;
enum { PANEL = 32, TILE = 128 }; /* a tile of panel rows fits the second-level cache */
enum { FRAMES = 4 };

#ifdef __AVX__
#include <immintrin.h>
#define WIDEN(x) _mm256_cvtps_pd(x)
#else
#define WIDEN(x) __builtin_convertvector(x, lanes)
#endif
#define NARROW(x) __builtin_convertvector(x, short_lanes)
#define INLINE static inline __attribute__((always_inline))

INLINE number load(const stored *a) { return (number){WIDEN(a->re), WIDEN(a->im)}; }
INLINE stored keep(number a) { return (stored){NARROW(a.re), NARROW(a.im)}; }
INLINE number plus(number a, number b) { return (number){a.re + b.re, a.im + b.im}; }
INLINE number times(number a, number b)
{
    return (number){a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re};
}
INLINE number less(number c, number a, number b) /* c - a b */
{
    return (number){c.re - a.re * b.re + a.im * b.im, c.im - a.re * b.im - a.im * b.re};
}
INLINE number less_dot(number c, const number *a, const number *b, int64_t count)
{
    for (int64_t t = 0; t < count; t++) c = less(c, a[t], b[t]);
    return c;
}

/* front[i, j] -= a[i] . b[j] for i, j >= from; if symmetric, only for j >= i. */
static void update(number *front, int64_t size, int64_t from, const number *a, const number *b,
                   int64_t depth, int symmetric)
{
    for (int64_t tile = from; tile < size; tile += TILE) {
        int64_t end = tile + TILE < size ? tile + TILE : size;
        for (int64_t i = from; i < (symmetric ? end : size); i += 2)
            for (int64_t j = symmetric && i > tile ? i : tile; j < end; j += 2) {
                int64_t i1 = i + (i + 1 < size), j1 = j + (j + 1 < size);
                number *top = front + i * size, *bottom = front + i1 * size;
                number c00 = top[j], c01 = top[j1], c10 = bottom[j], c11 = bottom[j1];
                __builtin_prefetch(top + j + 4), __builtin_prefetch(top + j + 5);
                __builtin_prefetch(bottom + j + 4), __builtin_prefetch(bottom + j + 5);
                for (int64_t t = 0; t < depth; t++) {
                    number a0 = a[i * PANEL + t], a1 = a[i1 * PANEL + t];
                    number b0 = b[j * PANEL + t], b1 = b[j1 * PANEL + t];
                    c00 = less(c00, a0, b0), c01 = less(c01, a0, b1);
                    c10 = less(c10, a1, b0), c11 = less(c11, a1, b1);
                }
                top[j] = c00, top[j1] = c01, bottom[j] = c10, bottom[j1] = c11;
            }
    }
}

/* Eliminate a front's pivots, a panel at a time, and return how many entries that stored. */
static int64_t eliminate(number *front, int64_t size, int64_t pivots, number *a, number *b,
                         stored *lower, stored *upper)
{
    int symmetric = lower == upper;
    int64_t at = 0;
    for (int64_t from = 0; from < pivots; from += PANEL) {
        int64_t depth = pivots - from < PANEL ? pivots - from : PANEL;
        for (int64_t t = 0, k = from; t < depth; t++, k++) {
            const number *a_k = a + k * PANEL, *b_k = b + k * PANEL;
            number pivot = less_dot(front[k * size + k], a_k, b_k, t);
            lanes square = pivot.re * pivot.re + pivot.im * pivot.im;
            number inverse = {pivot.re / square, -pivot.im / square};
            lower[at] = upper[at] = keep(inverse);
            at++;
            for (int64_t j = k + 1; j < size; j++, at++) {
                number *a_j = a + j * PANEL, *b_j = b + j * PANEL;
                b_j[t] = less_dot(front[k * size + j], a_k, b_j, t);
                number column = symmetric ? b_j[t] : less_dot(front[j * size + k], a_j, b_k, t);
                a_j[t] = times(column, inverse);
                lower[at] = keep(a_j[t]);
                upper[at] = keep(times(b_j[t], inverse));
            }
        }
        update(front, size, from + depth, a, b, depth, symmetric);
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
                    number *front, number *panels, number *stack, int32_t *waiting, int32_t *local)
{
    int symmetric = lower == upper;
    for (int64_t t = 0; t < fronts; t++) {
        int64_t size = offsets[t + 1] - offsets[t], pivots = first[t + 1] - first[t];
        for (int64_t i = 0; i < size; i++) {
            int64_t skip = symmetric ? i : 0;
            local[rows[offsets[t] + i]] = i;
            memset(front + i * size + skip, 0, (size - skip) * sizeof(number));
        }
        for (int64_t i = 0, pivot = first[t]; i < pivots; i++, pivot++)
            for (int64_t k = starts[order[pivot]]; k < starts[order[pivot] + 1]; k++) {
                if (place[columns[k]] < pivot) continue;
                int64_t j = local[place[columns[k]]];
                lanes re = mass[k] * shift[0].re + wall[k] * shift[1].re;
                lanes im = mass[k] * shift[0].im + wall[k] * shift[1].im;
                front[i * size + j] = (number){stiffness[k] + re, im};
                if (!symmetric) front[j * size + i] = (number){transposed[k] + re, im};
            }
        for (int32_t c = 0; c < children[t]; c++) {
            int32_t child = *--waiting;
            const int32_t *kept = rows + offsets[child] + first[child + 1] - first[child];
            int64_t count = rows + offsets[child + 1] - kept;
            const number *entry = stack -= symmetric ? count * (count + 1) / 2 : count * count;
            for (int64_t i = 0; i < count; i++) {
                number *row = front + local[kept[i]] * size;
                for (int64_t j = symmetric ? i : 0; j < count; j++)
                    row[local[kept[j]]] = plus(row[local[kept[j]]], *entry++);
            }
        }
        int64_t used = eliminate(front, size, pivots, panels, panels + size * PANEL, lower, upper);
        lower += used, upper += used;
        if (size > pivots) *waiting++ = t;
        for (int64_t i = pivots; i < size; i++) {
            int64_t skip = symmetric ? i : pivots;
            memcpy(stack, front + i * size + skip, (size - skip) * sizeof(number));
            stack += size - skip;
        }
    }
}

#define EACH_FRAME _Pragma("GCC unroll 4") for (int f = 0; f < count; f++)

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
