/* edgesleep's replay: see replay_text.h. */
#include "replay_text.h"

#include <ctype.h>
#include <errno.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#include "replay_messages.h"

/* Characters, in UTF-8, that stand for a plainer one in a number or a unit. */
static const struct {
    const char *typed, *plain;
} LOOKALIKES[] = {
    {"\xEF\xBB\xBF", ""},  /* the byte-order mark, which joined files hold in the middle too */
    {"\xE2\x80\x8B", ""},  /* zero-width space */
    {"\xC2\xA0", " "},     /* no-break space */
    {"\xE2\x80\xAF", " "}, /* narrow no-break space */
    {"\xE2\x88\x92", "-"}, /* minus */
    {"\xE2\x80\x93", "-"}, /* en dash */
    {"\xE2\x80\x94", "-"}, /* em dash */
    {"\xE2\x80\x99", "'"}, /* apostrophe */
    {"\xC2\xB2", "2"},     /* squared */
    {"\xC2\xB5", "u"},     /* micro */
    {"\xCE\xBC", "u"},     /* mu */
};

static bool refill(text_file *text)
{
    text->used = 0;
    text->filled = fread(text->block, 1, sizeof text->block, text->file);
    if (ferror(text->file))
        fail("%s: %s", text->path, strerror(errno));
    return text->filled > 0;
}

static bool begins_with(const text_file *text, const char *bytes, size_t length)
{
    return text->filled >= length && memcmp(text->block, bytes, length) == 0;
}

/* UTF-16 and UTF-32 show in their mark, or else in the zeros of the first character. */
static void find_encoding(text_file *text)
{
    const unsigned char *head = text->block;
    bool long_enough = text->filled >= 4;
    if (begins_with(text, "\x1F\x8B", 2) || begins_with(text, "PK\3\4", 4))
        fail("%s: it is packed, or a workbook; save it as plain CSV", text->path);
    text->big_endian = begins_with(text, "\xFE\xFF", 2) || (long_enough && !head[0]);
    if (begins_with(text, "\xFF\xFE\0\0", 4) || begins_with(text, "\0\0\xFE\xFF", 4))
        text->unit_bytes = 4;
    else if (text->big_endian || begins_with(text, "\xFF\xFE", 2) || (long_enough && !head[1]))
        text->unit_bytes = 2;
    else
        text->unit_bytes = 1;
}

text_file *text_open(const char *path)
{
    text_file *text = resized(NULL, 1, sizeof *text);
    text->path = path;
    if (!(text->file = fopen(path, "rb")))
        fail("%s: %s", path, strerror(errno));
    text_rewind(text);
    return text;
}

void text_rewind(text_file *text)
{
    if (fseek(text->file, 0, SEEK_SET))
        fail("%s: %s", text->path, strerror(errno));
    text->lines_read = text->number = 0;
    text->after_return = false;
    refill(text);
    find_encoding(text);
}

void text_close(text_file *text)
{
    fclose(text->file);
    free(text);
}

static long next_unit(text_file *text)
{
    unsigned long unit = 0;
    for (int i = 0; i < text->unit_bytes; i++) {
        if (text->used == text->filled && !refill(text))
            return EOF;
        unsigned long byte = text->block[text->used++];
        unit = text->big_endian ? unit << 8 | byte : unit | byte << 8 * i;
    }
    return unit > 0xFFFF ? '?' : (long)unit;
}

static char *put_utf8(char *end, long unit)
{
    if (unit >= 0x800)
        *end++ = (char)(0xE0 | unit >> 12);
    *end++ = (char)(unit >= 0x800 ? 0x80 | (unit >> 6 & 0x3F) : 0xC0 | unit >> 6);
    *end++ = (char)(0x80 | (unit & 0x3F));
    return end;
}

static void replace_lookalikes(char *line)
{
    char *to = line;
    for (const char *from = line; *from;) {
        size_t i = 0;
        while (i < COUNT(LOOKALIKES) && strncmp(from, LOOKALIKES[i].typed, strlen(LOOKALIKES[i].typed)))
            i++;
        if (i == COUNT(LOOKALIKES)) {
            *to++ = *from++;
            continue;
        }
        from += strlen(LOOKALIKES[i].typed);
        if (*LOOKALIKES[i].plain)
            *to++ = *LOOKALIKES[i].plain;
    }
    *to = '\0';
}

/* Copy the printable ASCII that comes next, which is nearly all of a file. */
static char *copy_plain(text_file *text, char *end)
{
    const unsigned char *from = text->block + text->used, *filled = text->block + text->filled;
    for (uint64_t eight; filled - from >= 8 && end - text->line <= LONGEST_LINE - 8; from += 8, end += 8) {
        memcpy(&eight, from, 8);
        if ((eight | (eight - 0x2020202020202020u)) & 0x8080808080808080u) /* a byte below ' ', or not ASCII */
            break;
        memcpy(end, &eight, 8);
    }
    while (from < filled && *from >= ' ' && *from < 0x80 && end < text->line + LONGEST_LINE)
        *end++ = (char)*from++;
    text->used = (size_t)(from - text->block);
    return end;
}

/* Read one line into `line`, from `start` on. */
static bool read_line(text_file *text, char *start)
{
    char *end = start;
    bool ascii = true, padded = false;
    long unit;
    while ((unit = next_unit(text)) != EOF) {
        bool second_of_pair = text->after_return && unit == '\n';
        text->after_return = unit == '\r';
        if (second_of_pair)
            continue;
        if (unit == '\n' || unit == '\r')
            break;
        if (unit == 0 || unit == 0x1A) { /* a power cut leaves zeros at the end, and DOS a ^Z */
            padded = true;
            continue;
        }
        if (padded)
            fail("%s, line %ld: not text; save the file as CSV", text->path, text->lines_read + 1);
        if (end - text->line >= LONGEST_LINE)
            fail("%s, line %ld: longer than %d characters", text->path, text->number, LONGEST_LINE);
        ascii = ascii && unit < 0x80;
        if (unit < 0x80 || text->unit_bytes == 1)
            *end++ = (char)unit;
        else
            end = put_utf8(end, unit);
        if (text->unit_bytes == 1)
            end = copy_plain(text, end);
    }
    *end = '\0';
    if (!ascii)
        replace_lookalikes(start);
    text->lines_read++;
    text->ended = unit != EOF;
    return text->ended || end > start;
}

/* Only a quote at the start of a cell opens one: 5" is an ordinary cell. */
static bool ends_within_quotes(const char *line, char delimiter)
{
    bool within = false, may_open = true;
    for (const char *c = strchr(line, '"') ? line : ""; *c; c++) {
        if (*c == '"' && (within || may_open))
            within = !within, may_open = true;
        else if (!within)
            may_open = *c == delimiter || (may_open && *c == ' ');
    }
    return within;
}

bool text_read(text_file *text, char delimiter)
{
    text->number = text->lines_read + 1;
    if (!read_line(text, text->line))
        return false;
    while (delimiter && text->ended && ends_within_quotes(text->line, delimiter)) {
        size_t length = strlen(text->line);
        text->line[length] = ' ';
        if (length >= LONGEST_LINE / 2 || !read_line(text, text->line + length + 1))
            fail("%s, line %ld: a quote never closes", text->path, text->number);
    }
    return true;
}

static bool is_blank(char c)
{
    return c == ' ' || c == '\t';
}

size_t text_split(text_file *text, char delimiter)
{
    const char *from = text->line;
    char *to = text->cell_text;
    size_t count = 0;
    do {
        char *cell = to;
        while (*from == ' ')
            from++;
        if (*from == '"') {
            for (from++; *from && (*from != '"' || *++from == '"'); from++)
                *to++ = *from;
        }
        while (*from && *from != delimiter)
            *to++ = *from++;
        while (to > cell && is_blank(to[-1]))
            to--;
        *to++ = '\0';
        while (is_blank(*cell))
            cell++;
        text->cells[count++] = cell;
    } while (*from++ && count < MOST_CELLS);
    return count;
}

bool is_one_of(const char *word, const char *words)
{
    for (;; words++) {
        const char *c = word;
        while (*c && *words != '|' && tolower((unsigned char)*c) == (unsigned char)*words)
            c++, words++;
        if (!*c && (!*words || *words == '|'))
            return true;
        if (!(words = strchr(words, '|')))
            return false;
    }
}
