/* edgesleep's replay: the signals of a recording folder, and the headings and units of their columns. */
#ifndef REPLAY_HEADINGS_H
#define REPLAY_HEADINGS_H

#include <stddef.h>

enum { ACCELERATION, COUNTS, HEART_RATE, CONTACT, SIGNALS };
enum { MOST_COLUMNS = 4, LONGEST_NAME = 64 };

typedef struct {
    const char *spellings;
    double factor;
} unit;

typedef struct {
    const char *name;
    const char *headings; /* as `split_heading` gives them, best first */
    const unit *units;    /* up to one with no spellings */
} column;

typedef struct {
    const char *name, *stem, *header;
    double longest_step_s; /* stamps that are always further apart are in ms, or too sparse to score */
    int width;
    column columns[MOST_COLUMNS]; /* the time, and then the values */
} signal_kind;

extern const signal_kind KINDS[SIGNALS];
extern const column DATE_COLUMN;

typedef struct {
    char name[LONGEST_NAME], unit[LONGEST_NAME];
} heading;

/* Reduce a heading or a file's stem to a bare name and a unit: "Heart Rate [BPM]" to heartrate, bpm. */
heading split_heading(const char *text);

/* A unit in lower case, without spaces or brackets. */
void plain_unit(const char *text, size_t length, char plain[LONGEST_NAME]);

/* Where the column is among the cells of a header: its place, or one of these. */
enum { ABSENT = -1, REPEATED = -2 };
int place_of(const column *wanted, char *const *cells, size_t count);

/* What to multiply by to get seconds, g or beats a minute; 0 if the column has no such unit. */
double unit_factor(const column *of, const char *name);

#endif
