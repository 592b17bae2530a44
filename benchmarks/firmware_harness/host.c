/* The harness on this computer. */
#define _POSIX_C_SOURCE 200112L

#include <stdio.h>
#include <time.h>

#include "harness.h"

static FILE *input, *output;

size_t read_bytes(void *into, size_t size)
{
    return fread(into, 1, size, input);
}

void write_bytes(const void *from, size_t size)
{
    fwrite(from, 1, size, output);
}

uint64_t work_done(void)
{
    static uint64_t last_ns;
    struct timespec now;
    uint64_t before_ns = last_ns;
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
    last_ns = (uint64_t)now.tv_sec * 1000000000u + (uint64_t)now.tv_nsec;
    return last_ns - before_ns;
}

uint64_t deepest_stack(void)
{
    return 0;
}

int main(void)
{
    if (!(input = fopen("calls", "rb")) || !(output = fopen("states", "wb")))
        return 1;
    run_night();
    return fclose(input) || fclose(output);
}
