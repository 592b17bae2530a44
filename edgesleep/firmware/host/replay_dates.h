/* edgesleep's replay: ISO 8601 dates and times, to and from seconds since 1970. */
#ifndef REPLAY_DATES_H
#define REPLAY_DATES_H

#include <stdbool.h>
#include <stdio.h>

/* What the earlier rows of a file showed. It starts as zeros. */
typedef struct {
    bool utc;   /* set it if times without an offset are UTC, not this machine's local time */
    bool zoned; /* whether a row had an offset; the first is `zone_s` */
    long zone_s;

    bool begun, ran_on;
    double last_local_s, minute;
    long last_offset_s, offsets_s[2];
    bool possible[2];
} date_reader;

bool looks_dated(const char *cell);

/* Returns NULL, or what is wrong with the cell. */
const char *parse_date(date_reader *reader, const char *cell, double *unix_s);

/* How far this machine's clock is ahead of UTC at that time. */
long local_offset_s(double unix_s);

void print_date(FILE *out, double unix_s, long offset_s);

#endif
