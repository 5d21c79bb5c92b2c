/* Vectors of single-precision numbers, with one cell or pixel in each lane. */
#include <stdint.h>

enum { LANES = 8, LARGEST = 32 }; /* the latter is the most nodes that a cell has */
typedef float floats __attribute__((vector_size(4 * LANES), aligned(4)));
#define INLINE static inline __attribute__((always_inline))

/* Ahead of a wave front values underflow, and x86 is a hundred times slower on those. */
#ifdef __SSE__
#define FLUSH_BEGIN const unsigned mode = __builtin_ia32_stmxcsr(); __builtin_ia32_ldmxcsr(mode | 0x8040)
#define FLUSH_END __builtin_ia32_ldmxcsr(mode)
#else
#define FLUSH_BEGIN
#define FLUSH_END
#endif

INLINE void gather(const int size, const int32_t *nodes, const float *u, floats *x)
{
    for (int a = 0; a < size; a++, nodes += LANES)
        x[a] = (floats){u[nodes[0]], u[nodes[1]], u[nodes[2]], u[nodes[3]],
                        u[nodes[4]], u[nodes[5]], u[nodes[6]], u[nodes[7]]};
}

INLINE void scatter(const int size, const int32_t *nodes, const floats *y, float *force)
{
#pragma GCC unroll 16
    for (int i = 0; i < size * LANES; i++) force[nodes[i]] += ((const float *)y)[i];
}
