/* edgesleep's replay: the lines and cells of a text file, whatever its encoding and line endings. */
#ifndef REPLAY_TEXT_H
#define REPLAY_TEXT_H

#include <stdbool.h>
#include <stdio.h>

enum { LONGEST_LINE = 1 << 16, MOST_CELLS = 1024 };

typedef struct {
    const char *path;
    long number; /* of the line on which `line` begins, from 1 */
    bool ended;  /* whether `line` had a line ending */
    char line[LONGEST_LINE + 8];
    char *cells[MOST_CELLS];

    FILE *file;
    long lines_read;
    int unit_bytes; /* 1, or 2 for UTF-16, or 4 for UTF-32 */
    bool big_endian, after_return;
    size_t used, filled;
    unsigned char block[1 << 16];
    char cell_text[LONGEST_LINE + 8];
} text_file;

text_file *text_open(const char *path);
void text_rewind(text_file *text);
void text_close(text_file *text);

/* Read the next line. With a delimiter, read on to the end of any quoted cell. False at the end. */
bool text_read(text_file *text, char delimiter);

/* Fill `cells` with the line's cells, trimmed and without their quotes, and return how many they are. */
size_t text_split(text_file *text, char delimiter);

/* Whether `word`, in either case, is among the lower-case `words`, which have "|" between them. */
bool is_one_of(const char *word, const char *words);

#endif
