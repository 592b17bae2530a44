/* edgesleep's replay: one signal's CSV file, read into rows of numbers. */
#ifndef REPLAY_TABLE_H
#define REPLAY_TABLE_H

#include "replay_dates.h"
#include "replay_headings.h"

#define EPOCH_S 30.0

typedef struct {
    double time_s, values[MOST_COLUMNS - 1];
} row;

typedef struct {
    char *path;
    row *rows;
    size_t count;
    bool absolute; /* whether the times count from 1970, and not from the start of the night */
    date_reader dates;
} table;

/* Fill a table that has only its path. Its rows come in order of time; those with no time are left out. */
void read_table(table *into, const signal_kind *kind);

#endif
