/* edgesleep's replay: numbers as people and spreadsheets write them. */
#ifndef REPLAY_NUMBERS_H
#define REPLAY_NUMBERS_H

#include <stdbool.h>

/* What a column's cells show of the decimal mark. Each array is for the point, and then the comma. */
typedef struct {
    bool proven[2];   /* as in 0,5 or 1.234,5 */
    bool doubtful[2]; /* as in 1,234 */
    bool hundreds;    /* a whole number of three digits, beside which 1,002 is a thousand and two */
} mark_evidence;

void gather_marks(mark_evidence *column, const char *cell);

/* The decimal mark of a file with these columns, or 0 if that cannot be told. */
char decimal_mark(const mark_evidence *columns, int count, char delimiter);

/* Returns NULL, or what is wrong with the cell. An empty cell, "NA" and their like are NaN. */
const char *parse_number(const char *cell, char decimal, double *value);

/* Read a number such as -12.5 from the head of `text`. Returns where it ends, or NULL if there is none. */
const char *parse_plain(const char *text, char decimal, double *value);

#endif
