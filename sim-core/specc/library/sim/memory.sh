/* What the channels need of the C library, without the rest of its headers. */
#include <stddef.h>

extern void *malloc(size_t);
extern void free(void *);
extern void *memcpy(void *, const void *, size_t);
extern void perror(const char *);
extern void abort(void);
