/* Integrals along the straight rays from each sensor to every node of a grid, and their transpose.
 *
 * A node's integral is that at the point where its ray crosses the plane of nodes before it, plus
 * the last piece. So one sweep away from the sensor gives them all. Lengths are in cells, and the
 * integrand is zero outside the grid. A 2D grid has one plane.
 */
#include <stdint.h>

/* The nodes round the point that a ray comes from, their weights, and half the way from there. */
typedef struct { int64_t nodes[4]; float weights[4], half; int count; } Upstream;

static inline Upstream upstream(const int64_t *shape, const int *node, const float *sensor)
{
    float offset[3], size[3], square = 0;
    int main = 0;
    for (int a = 0; a < 3; a++) {
        size[a] = __builtin_fabsf(offset[a] = node[a] - sensor[a]);
        square += size[a] * size[a];
        if (size[a] > size[main]) main = a;
    }
    Upstream up = {{0}, {0}, __builtin_sqrtf(square), 0};
    if (size[main] <= 1) return up; /* the whole way, at the node's own value */
    up.half /= 2 * size[main];
    up.count = 1, up.weights[0] = 1;
    for (int a = 0; a < 3; a++) {
        const int before = node[a] + (offset[a] > 0 ? -1 : 1), count = up.count;
        const float share = size[a] / size[main], is_in = before >= 0 && before < shape[a];
        const int64_t there = is_in ? before : node[a];
        for (int k = 0; k < count; k++) {
            up.nodes[k] *= shape[a];
            if (a == main) {
                up.nodes[k] += there, up.weights[k] *= is_in;
                continue;
            }
            if (size[a] > 0.5f) { /* else the other node is farther from the sensor */
                up.nodes[up.count] = up.nodes[k] + there;
                up.weights[up.count++] = up.weights[k] * share * is_in;
                up.weights[k] *= 1 - share;
            }
            up.nodes[k] += node[a];
        }
    }
    return up;
}

/* `orders` has each sensor's order of the three axes' nodes, by their distance from it. `given` is
 * sensors x nodes, or without `is_each` one grid for all. The transpose uses up `given`, which
 * is sensors x nodes, and adds to the one grid `found`. */
void along_rays(int64_t transposed, int64_t is_each, int64_t sensors, const int64_t *shape,
                const float *places, const int32_t *orders, float *given, float *found)
{
    const int64_t count = shape[0] * shape[1] * shape[2];
    for (int64_t s = 0; s < sensors; s++, places += 3, orders += shape[0] + shape[1] + shape[2]) {
        float *in = given + s * count * is_each, *out = found + s * count * !transposed;
        for (int i = 0; i < shape[0]; i++)
            for (int j = 0; j < shape[1]; j++)
                for (int k = 0; k < shape[2]; k++) {
                    const int node[3] = {orders[i], orders[shape[0] + j], orders[shape[0] + shape[1] + k]};
                    const int64_t at = (node[0] * shape[1] + node[1]) * shape[2] + node[2];
                    const Upstream up = upstream(shape, node, places);
                    if (transposed) {
                        out[at] += up.half * in[at];
                        for (int n = 0; n < up.count; n++) {
                            in[up.nodes[n]] += up.weights[n] * in[at];
                            out[up.nodes[n]] += up.weights[n] * up.half * in[at];
                        }
                    } else {
                        float sum = up.half * in[at];
                        for (int n = 0; n < up.count; n++)
                            sum += up.weights[n] * (out[up.nodes[n]] + up.half * in[up.nodes[n]]);
                        out[at] = sum;
                    }
                }
    }
}
