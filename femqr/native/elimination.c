/* The shape of the factors of a structurally symmetric matrix. Pivot i is row order[i], and row r
 * is pivot place[r]. */
#include <stdint.h>

/* The elimination tree, with -1 at the roots. */
void elimination_tree(int64_t n, const int64_t *starts, const int32_t *columns,
                      const int32_t *order, const int32_t *place, int32_t *parent,
                      int32_t *ancestor)
{
    for (int32_t i = 0; i < n; i++) {
        parent[i] = ancestor[i] = -1;
        for (int64_t k = starts[order[i]]; k < starts[order[i] + 1]; k++)
            for (int32_t j = place[columns[k]], next; j != -1 && j < i; j = next) {
                next = ancestor[j];
                ancestor[j] = i;
                if (next == -1) parent[j] = i;
            }
    }
}

/* New numbers in which every subtree is a run that ends at its root. `size` starts as ones. */
void postorder(int64_t n, const int32_t *parent, int32_t *size, int32_t *end, int32_t *number)
{
    for (int32_t i = 0; i < n; i++)
        if (parent[i] >= 0) size[parent[i]] += size[i];
    int32_t top = n;
    for (int32_t i = n - 1; i >= 0; i--) {
        int32_t *unused = parent[i] < 0 ? &top : &end[parent[i]];
        number[i] = end[i] = *unused - 1;
        *unused -= size[i];
    }
}

/* For each entry (i, j) of L, diagonal included, with slot[j] >= 0: advance slot[j], and if `fill`,
 * first put i at rows[slot[j]]. From zeros this counts the columns. */
void walk_factor(int64_t n, const int64_t *starts, const int32_t *columns, const int32_t *order,
                 const int32_t *place, const int32_t *parent, int32_t *seen, int64_t *slot,
                 int64_t fill, int32_t *rows)
{
    for (int32_t i = 0; i < n; i++) seen[i] = -1;
    for (int32_t i = 0; i < n; i++)
        for (int64_t k = starts[order[i]]; k < starts[order[i] + 1]; k++)
            for (int32_t j = place[columns[k]]; j != -1 && j <= i && seen[j] != i; j = parent[j]) {
                seen[j] = i;
                if (slot[j] < 0) continue;
                if (fill) rows[slot[j]] = i;
                slot[j]++;
            }
}
