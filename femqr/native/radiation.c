/* Kirchhoff's integral at many frequencies, from points of a surface to sensors; and its transpose.
 *
 * A spectrum is `width` real parts, then as many imaginary ones. For each distance, `table` has two:
 * Green's function and its slope. For each point, `surface` has two: what multiplies those. `bins`
 * and `cosines` are sensors x points: the distance, and its derivative along the surface's normal.
 */
#include <stdint.h>

static inline void add_product(int64_t width, float factor, float sign, const float *restrict a,
                               const float *restrict b, float *restrict sum)
{
    for (int64_t f = 0; f < width; f++) {
        const float real = factor * a[f], imaginary = sign * factor * a[width + f];
        sum[f] += real * b[f] - imaginary * b[width + f];
        sum[width + f] += real * b[width + f] + imaginary * b[f];
    }
}

void radiate(int64_t transposed, int64_t sensors, int64_t points, int64_t width, const int32_t *bins,
             const float *cosines, const float *table, float *surface, float *received)
{
    for (int64_t s = 0; s < sensors; s++, received += 2 * width)
        for (int64_t p = 0; p < points; p++)
            for (int part = 0; part < 2; part++) {
                const float *green = table + 2 * width * (2 * bins[s * points + p] + part);
                const float factor = part ? cosines[s * points + p] : 1;
                float *source = surface + 2 * width * (2 * p + part);
                if (transposed) add_product(width, factor, -1, green, received, source);
                else add_product(width, factor, 1, green, source, received);
            }
}
