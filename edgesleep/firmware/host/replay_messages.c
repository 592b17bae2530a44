/* edgesleep's replay: see replay_messages.h. */
#include "replay_messages.h"

#include <stdarg.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

static void say(const char *format, va_list arguments)
{
    char message[8192];
    vsnprintf(message, sizeof message, format, arguments);
    for (char *c = message; *c; c++) /* a file's own text must not steer the terminal */
        if ((unsigned char)*c < ' ')
            *c = ' ';
    fprintf(stderr, "replay: %s\n", message);
}

void note(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    say(format, arguments);
    va_end(arguments);
}

void fail(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    say(format, arguments);
    va_end(arguments);
    exit(EXIT_FAILURE);
}

void *resized(void *items, size_t count, size_t size)
{
    items = count < SIZE_MAX / size ? realloc(items, count * size + 1) : NULL;
    if (!items)
        fail("out of memory");
    return items;
}
