/* edgesleep's replay: what replay says on stderr, and memory that ends the program when it runs out. */
#ifndef REPLAY_MESSAGES_H
#define REPLAY_MESSAGES_H

#include <stddef.h>

#ifdef __GNUC__
#define LIKE_PRINTF __attribute__((format(printf, 1, 2)))
#define ENDS_THE_PROGRAM __attribute__((noreturn))
#else
#define LIKE_PRINTF
#define ENDS_THE_PROGRAM
#endif

#define COUNT(array) (sizeof(array) / sizeof *(array))

LIKE_PRINTF void note(const char *format, ...);
LIKE_PRINTF ENDS_THE_PROGRAM void fail(const char *format, ...);

/* As realloc, for `count` items of `size` bytes. */
void *resized(void *items, size_t count, size_t size);

#endif
