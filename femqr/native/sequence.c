/* Several kernels in one call, since a call from Python can take longer than a small mesh's step. */
#include <stdint.h>

enum { MOST_ARGUMENTS = 12 };
typedef int64_t word; /* an integer or a pointer */
typedef void (*kernel)(word, word, word, word, word, word, word, word, word, word, word, word);

/* Each row has a kernel's address and its arguments. Those that it does not take are ignored. */
void in_sequence(int64_t count, const word (*rows)[1 + MOST_ARGUMENTS])
{
    for (const word *r; count-- && (r = *rows++);)
        ((kernel)r[0])(r[1], r[2], r[3], r[4], r[5], r[6], r[7], r[8], r[9], r[10], r[11], r[12]);
}
