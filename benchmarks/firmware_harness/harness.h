/* What night.c needs of a machine. host.c and board.c each give it. */
#ifndef HARNESS_H
#define HARNESS_H

#include <stddef.h>
#include <stdint.h>

/* From the file "calls", and to the file "states". */
size_t read_bytes(void *into, size_t size);
void write_bytes(const void *from, size_t size);

/* The work done since the last call: instructions on the board, and nanoseconds of CPU on the host. */
uint64_t work_done(void);

/* The deepest that the stack has been, in bytes, or 0 if the machine cannot tell. */
uint64_t deepest_stack(void);

void run_night(void);

#endif
