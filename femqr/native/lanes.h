/* Vectors of single-precision numbers.
 *
 * A kernel's `frames` are 1 or LANES. For one frame, each lane has a cell or a pixel of its own. For
 * several, each lane has a frame, and a batch of LANES cells is worked through one `cell` at a time.
 * The frames of a node then lie side by side, so that gathering and scattering move whole vectors.
 */
#include <stdint.h>

enum { LANES = 8, LARGEST = 32 }; /* the latter is the most nodes that a cell has */
typedef float floats __attribute__((vector_size(4 * LANES), aligned(4)));
#define INLINE static inline __attribute__((always_inline))
#define AT(pointer) (*(floats *)(pointer))

/* Runs a statement in which `frames` is a constant, so that each case gets its own code. */
#define WITH_CONSTANT_FRAMES(...)                                                                  \
    if (frames == 1) { enum { frames = 1 }; __VA_ARGS__; }                                         \
    else { enum { frames = LANES }; __VA_ARGS__; }

/* Ahead of a wave front values underflow, and x86 is a hundred times slower on those. */
#ifdef __SSE__
#define FLUSH_BEGIN const unsigned mode = __builtin_ia32_stmxcsr(); __builtin_ia32_ldmxcsr(mode | 0x8040)
#define FLUSH_END __builtin_ia32_ldmxcsr(mode)
#else
#define FLUSH_BEGIN
#define FLUSH_END
#endif

/* A number that each cell of a batch has, in the lanes that work on that cell. */
INLINE floats of_cell(const int frames, int cell, const floats *numbers)
{
    return frames == 1 ? *numbers : ((const float *)numbers)[cell] - (floats){0};
}

/* The wave at one node of each cell, or of that cell. */
INLINE floats read_node(const int frames, int cell, const int32_t *node, const float *u)
{
    if (frames > 1) return AT(u + (int64_t)LANES * node[cell]);
    return (floats){u[node[0]], u[node[1]], u[node[2]], u[node[3]],
                    u[node[4]], u[node[5]], u[node[6]], u[node[7]]};
}

INLINE void gather(const int frames, int cell, const int size, const int32_t *nodes, const float *u,
                   floats *x)
{
    for (int a = 0; a < size; a++) x[a] = read_node(frames, cell, nodes + LANES * a, u);
}

INLINE void scatter(const int frames, int cell, const int size, const int32_t *nodes,
                    const floats *y, float *force)
{
    if (frames > 1) {
#pragma GCC unroll 18
        for (int a = 0; a < size; a++) AT(force + (int64_t)LANES * nodes[LANES * a + cell]) += y[a];
        return;
    }
#pragma GCC unroll 16
    for (int i = 0; i < size * LANES; i++) force[nodes[i]] += ((const float *)y)[i];
}
