/* A cubic B-spline on a grid in 2D or 3D, at scattered points; and the transpose of that.
 *
 * `places` are the points as fractional indices. The grid is mirrored half a step beyond its ends.
 */
#include <stdint.h>

void cubic_spline(int64_t transposed, int64_t axes, const int64_t *shape, int64_t count,
                  const float *places, float *grid, float *values)
{
    for (int64_t p = 0; p < count; p++, places += axes) {
        int64_t index[3][4] = {{0}}, stride = 1;
        float weight[3][4] = {{1}};
        for (int a = axes - 1, slot = 2; a >= 0; stride *= shape[a--], slot--) {
            const int64_t below = (int64_t)(places[a] + 1) - 1;
            const float t = places[a] - below, s = 1 - t;
            weight[slot][0] = s * s * s / 6, weight[slot][1] = 2.f / 3 - t * t * (1 - t / 2);
            weight[slot][3] = t * t * t / 6, weight[slot][2] = 2.f / 3 - s * s * (1 - s / 2);
            for (int j = 0; j < 4; j++) {
                const int64_t i = below - 1 + j;
                index[slot][j] = stride * (i < 0 ? -1 - i : i < shape[a] ? i : 2 * shape[a] - 1 - i);
            }
        }
        float sum = 0;
        for (int i = 0; i < (axes == 3 ? 4 : 1); i++)
            for (int j = 0; j < 4; j++) {
                float *row = grid + index[0][i] + index[1][j];
                const float share = weight[0][i] * weight[1][j];
                for (int k = 0; k < 4; k++)
                    if (transposed) row[index[2][k]] += share * weight[2][k] * values[p];
                    else sum += share * weight[2][k] * row[index[2][k]];
            }
        if (!transposed) values[p] = sum;
    }
}
