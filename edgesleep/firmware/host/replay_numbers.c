/* edgesleep's replay: see replay_numbers.h. */
#include "replay_numbers.h"

#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#include "replay_text.h"

#define DIGITS "0123456789"
#define MISSING "|nan|-nan|na|n/a|null|none|-|--|?|#n/a|#div/0!|#value!|#num!|#ref!"

static const char *unsigned_part(const char *cell)
{
    return cell + (*cell == '-' || *cell == '+');
}

/* How a cell such as 1,234,567.8 is grouped. `mark` is 0 if it is not. */
typedef struct {
    char mark, decimal;
    int groups;
} grouping;

static grouping grouping_of(const char *cell)
{
    const grouping none = {0, 0, 0};
    const char *c = unsigned_part(cell);
    size_t leading = strspn(c, DIGITS);
    if (*c == '0' || leading < 1 || leading > 3 || !c[leading] || !strchr(".,' ", c[leading]))
        return none;
    grouping found = {c[leading], 0, 0};
    for (c += leading; *c == found.mark && strspn(c + 1, DIGITS) == 3; c += 4)
        found.groups++;
    if ((*c == '.' || *c == ',') && *c != found.mark) {
        found.decimal = *c++;
        c += strspn(c, DIGITS);
    }
    return found.groups && !*c ? found : none;
}

void gather_marks(mark_evidence *column, const char *cell)
{
    grouping grouped = grouping_of(cell);
    const char *digits = unsigned_part(cell), *mark = digits + strspn(digits, DIGITS);
    bool marked = *mark == '.' || *mark == ',';
    if (grouped.decimal)
        column->proven[grouped.decimal == ','] = true;
    else if (grouped.mark && marked)
        column->doubtful[*mark == ','] = true;
    else if (marked && strspn(mark + 1, DIGITS) && !strpbrk(mark + 1, ".,"))
        column->proven[*mark == ','] = true;
    else if (!*mark && mark - cell == 3 && digits == cell)
        column->hundreds = true;
}

char decimal_mark(const mark_evidence *columns, int count, char delimiter)
{
    bool proven[2] = {false, false}, groups[2] = {false, false}, doubtful_point = false;
    for (const mark_evidence *column = columns; column < columns + count; column++) {
        for (int comma = 0; comma < 2; comma++) {
            proven[comma] |= column->proven[comma];
            groups[comma] |= column->doubtful[comma] && column->hundreds;
        }
        doubtful_point |= column->doubtful[0] && !column->hundreds;
    }
    if (proven[0] || proven[1])
        return proven[0] == proven[1] ? 0 : proven[0] ? '.' : ',';
    if (groups[1] && !groups[0])
        return '.';
    if (groups[0] && !groups[1] && delimiter != ',')
        return ',';
    return delimiter == ';' && !doubtful_point ? ',' : 0; /* semicolons go with decimal commas */
}

static const char *add_digits(const char *c, uint64_t *whole)
{
    for (; *c >= '0' && *c <= '9'; c++)
        *whole = 10 * *whole + (uint64_t)(*c - '0');
    return c;
}

/* Up to 15 digits, one division rounds as strtod does, and is several times as fast. */
const char *parse_plain(const char *text, char decimal, double *value)
{
    static const double POWERS[] = {1,   1e1, 1e2,  1e3,  1e4,  1e5,  1e6,  1e7,
                                    1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15};
    uint64_t whole = 0;
    const char *first = unsigned_part(text), *mark = add_digits(first, &whole);
    const char *fraction = mark + (*mark == (decimal ? decimal : '.')), *end = add_digits(fraction, &whole);
    ptrdiff_t digits = (mark - first) + (end - fraction);
    if (digits < 1 || digits > 15)
        return NULL;
    *value = (double)(int64_t)whole / POWERS[end - fraction] * (*text == '-' ? -1 : 1);
    return end;
}

const char *parse_number(const char *cell, char decimal, double *value)
{
    const char *rest = parse_plain(cell, decimal, value);
    if (rest && !*rest)
        return NULL;
    grouping grouped = grouping_of(cell);
    bool could_be_fraction = grouped.groups == 1 && !grouped.decimal && strchr(".,", grouped.mark);
    if (could_be_fraction && !decimal)
        return "may hold a decimal comma or a thousands separator; save it with neither";

    char plain[400], *end = plain;
    const char *c = cell;
    for (; *c && end < plain + sizeof plain - 1; c++)
        if (*c != grouped.mark)
            *end++ = *c == ',' ? '.' : *c;
    *end = '\0';
    *value = strtod(plain, &end);
    if (end > plain && !*end && !*c && !strpbrk(plain, "xX("))
        return NULL;
    *value = NAN;
    return is_one_of(cell, MISSING) ? NULL : "is not a number";
}
