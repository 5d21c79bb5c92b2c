/* Primal-dual steps for  sum_i weight_i |grad u|_i + force . u + u . u / 4,  in single precision.
 *
 * A grid is flat, with `strides` between neighbours. Points of weight 0 are outside the domain: no
 * difference reaches them. Every array has a margin of such points, as wide as the largest stride.
 */
#include <stdint.h>

/* No wider than the processor's vectors: GCC compares wider ones a number at a time. */
#if defined(__AVX512F__)
enum { LANES = 16 };
#elif defined(__AVX2__)
enum { LANES = 8 };
#else
enum { LANES = 4 };
#endif
enum { RUN = 512 }; /* a run's flux is still in the cache when u needs it */
typedef float floats __attribute__((vector_size(4 * LANES), aligned(4)));
typedef int32_t bits __attribute__((vector_size(4 * LANES), aligned(4)));

#define AT(pointer) (*(floats *)(pointer))
#define WHERE(mask, yes, no) ((floats)(((mask) & (bits)(yes)) | (~(mask) & (bits)(no))))

static inline __attribute__((always_inline)) void
sweep(const int axes, int64_t size, const int64_t *strides, const float *rises, const float *falls,
      float step, float lowest, const float *weight, const float *force, float *u, float *ahead,
      float *flux, int64_t flux_stride)
{
    const floats zero = {0}, one = zero + 1, least = zero + lowest;
    for (int64_t start = 0; start < size; start += RUN) {
        const int64_t stop = start + RUN < size ? start + RUN : size;
        for (int64_t i = start; i < stop; i += LANES) {
            floats p[3], square = zero + 1e-30f;
#pragma GCC unroll 3
            for (int a = 0; a < axes; a++) {
                const floats rise = rises[a] * (AT(ahead + i + strides[a]) - AT(ahead + i));
                p[a] = AT(flux + a * flux_stride + i) + rise;
                p[a] = WHERE(AT(weight + i + strides[a]) > zero, p[a], zero);
                square += p[a] * p[a];
            }
            /* 1 / sqrt by Newton's method, since sqrtf's errno keeps it from being vectorised. */
            floats root = (floats)(0x5f3759df - ((bits)square >> 1));
            root *= 1.5f - 0.5f * square * root * root;
            root *= 1.5f - 0.5f * square * root * root;
            floats shrink = AT(weight + i) * root;
            shrink = WHERE(shrink < one, shrink, one);
#pragma GCC unroll 3
            for (int a = 0; a < axes; a++) AT(flux + a * flux_stride + i) = shrink * p[a];
        }
        for (int64_t i = start; i < stop; i += LANES) {
            const floats old = AT(u + i);
            floats next = old - step * (AT(force + i) + 0.5f * old);
#pragma GCC unroll 3
            for (int a = 0; a < axes; a++) {
                const float *p = flux + a * flux_stride + i;
                next += falls[a] * (AT(p) - AT(p - strides[a]));
            }
            next = WHERE(next > least, next, least);
            AT(u + i) = next;
            AT(ahead + i) = 2 * next - old;
        }
    }
}

/* `size` is a multiple of 16. `numbers` are the primal step, the dual step, the lower bound of u,
 * and 1 / spacing for each axis. `ahead` is u extrapolated by a step. */
void total_variation_steps(int64_t count, int64_t axes, int64_t size, const int64_t *strides,
                           const float *numbers, const float *weight, const float *force, float *u,
                           float *ahead, float *flux, int64_t flux_stride)
{
    float rises[3], falls[3];
    int64_t apart[3];
    for (int a = 0; a < axes; a++) {
        falls[a] = numbers[0] * numbers[3 + a];
        rises[a] = numbers[1] * numbers[3 + a];
        apart[a] = strides[a];
    }
    const float step = numbers[0], lowest = numbers[2];
#define SWEEP(axes) \
    sweep(axes, size, apart, rises, falls, step, lowest, weight, force, u, ahead, flux, flux_stride)
    for (int64_t k = 0; k < count; k++) {
        if (axes == 1) SWEEP(1);
        else if (axes == 2) SWEEP(2);
        else SWEEP(3);
    }
}
