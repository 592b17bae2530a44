/* edgesleep's replay: see replay_table.h. */
#include "replay_table.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "replay_messages.h"
#include "replay_numbers.h"
#include "replay_text.h"

#define DELIMITERS ",;\t| "
#define TOTALS "total|totals|grandtotal|sum|summe|gesamt|somme|mean|average|avg|median|min|max"
#define QUALIFIERS "offwrist|gravityx|sensortimestamp" /* columns that change what the others mean */
#define UNIX_FROM_S 1e8 /* March 1973 as a Unix time, and over three years as a time from the start */
enum { MOST_TITLE_LINES = 200, SAMPLE_LINES = 20000, ROWS_ABOVE = 50 };

/* What the head of a file says about its rows. */
typedef struct {
    const signal_kind *kind;
    long header_line;
    char delimiter, decimal, *header;
    size_t width, needed; /* the header's cells, and how many of them a row must have */
    int places[MOST_COLUMNS], date_place;
    double factors[MOST_COLUMNS];
    bool utc;
} layout;

static void set_unit(layout *form, int i, const char *name, const text_file *text)
{
    double factor = unit_factor(&form->kind->columns[i], name);
    if (i > 0 && is_one_of(name, "dps|deg/s|rad/s|ut|gauss"))
        fail("%s, line %ld: %s is in %s, which is not %s", text->path, text->number,
             form->kind->columns[i].name, name, form->kind->name);
    form->factors[i] = factor > 0 ? factor : 1;
    form->utc |= i == 0 && is_one_of(name, "utc|gmt");
}

/* Returns how many of the columns the line names, if it is split in this way. */
static int try_header(layout *form, text_file *text, char delimiter)
{
    int named = 0;
    form->delimiter = delimiter;
    form->width = text_split(text, delimiter);
    for (int i = 0; i < form->kind->width; i++) {
        form->places[i] = place_of(&form->kind->columns[i], text->cells, form->width);
        named += form->places[i] != ABSENT;
    }
    return named;
}

static void take_header(layout *form, const text_file *text)
{
    form->header_line = text->number;
    form->header = strcpy(resized(NULL, strlen(text->line) + 1, 1), text->line);
    form->date_place = place_of(&DATE_COLUMN, text->cells, form->width);
    if (form->date_place == form->places[0])
        form->date_place = ABSENT;
    int last = form->date_place;
    for (int i = 0; i < form->kind->width; i++) {
        if (form->places[i] == REPEATED)
            fail("%s, line %ld: more than one column is named %s", text->path, text->number,
                 form->kind->columns[i].name);
        heading found = split_heading(text->cells[form->places[i]]);
        set_unit(form, i, found.unit, text);
        last = form->places[i] > last ? form->places[i] : last;
    }
    form->needed = (size_t)last + 1;
    for (size_t i = 0; i < form->width; i++) {
        heading found = split_heading(text->cells[i]);
        if (is_one_of(found.name, QUALIFIERS))
            note("%s: the column %s is not read, so `edgesleep replay` may give other states", text->path,
                 text->cells[i]);
    }
}

/* A title may name the columns too, but its words do not match the cells of the rows. */
static bool has_rows_as_wide(const layout *form, const text_file *header)
{
    text_file *text = text_open(header->path);
    bool as_wide = false;
    while (!as_wide && text_read(text, 0) && text->number <= header->number + 3)
        as_wide = text->number > header->number && text_split(text, ' ') == form->width;
    text_close(text);
    return as_wide;
}

/* The header is the first line that names all the columns. */
static void find_header(layout *form, text_file *text)
{
    char nearest[81] = "";
    long nearest_line = 0;
    int most = -1;
    while (text_read(text, 0) && text->number <= MOST_TITLE_LINES) {
        for (const char *delimiter = DELIMITERS; *delimiter && *text->line; delimiter++) {
            int named = try_header(form, text, *delimiter);
            if (named == form->kind->width && (*delimiter != ' ' || has_rows_as_wide(form, text))) {
                take_header(form, text);
                return;
            }
            if (named > most && named < form->kind->width) {
                most = named, nearest_line = text->number;
                snprintf(nearest, sizeof nearest, "%.80s", text->line);
            }
        }
    }
    if (!nearest_line)
        fail("%s: the file is empty; expected the header %s", text->path, form->kind->header);
    fail("%s, line %ld: expected the header %s, found '%s'", text->path, nearest_line, form->kind->header,
         nearest);
}

/* Take the line below the header for a row of units, if it is one. */
static bool take_units(layout *form, const text_file *text)
{
    char names[MOST_COLUMNS][LONGEST_NAME];
    bool any = false;
    for (int i = 0; i < form->kind->width; i++) {
        const char *cell = text->cells[form->places[i]];
        plain_unit(cell, strlen(cell), names[i]);
        if (unit_factor(&form->kind->columns[i], names[i]) > 0)
            any = true;
        else if (!is_one_of(names[i], "|-"))
            return false;
    }
    for (int i = 0; i < form->kind->width; i++)
        if (unit_factor(&form->kind->columns[i], names[i]) > 0)
            set_unit(form, i, names[i], text);
    return any;
}

/* Read the layout, and leave the file at its first row. */
static layout find_layout(text_file *text, const signal_kind *kind)
{
    layout form = {.kind = kind};
    mark_evidence marks[MOST_COLUMNS];
    memset(marks, 0, sizeof marks);
    find_header(&form, text);
    long above_rows = form.header_line;
    while (text_read(text, form.delimiter) && text->number < SAMPLE_LINES) {
        if (text_split(text, form.delimiter) < form.needed)
            continue;
        if (text->number == form.header_line + 1 && take_units(&form, text))
            above_rows++;
        for (int i = 0; i < kind->width; i++)
            gather_marks(&marks[i], text->cells[form.places[i]]);
    }
    form.decimal = decimal_mark(marks, kind->width, form.delimiter);
    text_rewind(text);
    while (text->number < above_rows)
        text_read(text, 0);
    return form;
}

static size_t filled_cells(const text_file *text, size_t count)
{
    while (count && !*text->cells[count - 1])
        count--;
    return count;
}

/* A blank line, a comment, a spreadsheet's totals, or the header again where two files were joined. */
static bool is_aside(const layout *form, const text_file *text, size_t count)
{
    const char *first = text->cells[0];
    if (*first >= '0' && *first <= '9')
        return false;
    if (!filled_cells(text, count) || !strcmp(text->line, form->header))
        return true;
    heading words = split_heading(first);
    bool comment = first[0] == '#' && (!first[1] || first[1] == ' ');
    return comment || (form->places[0] == 0 && is_one_of(words.name, TOTALS));
}

/* A number, which may be followed by a unit of its own. It comes back in the column's unit. */
static const char *parse_value(const layout *form, int i, const char *cell, double *value)
{
    const char *fault = parse_number(cell, form->decimal, value);
    if (!fault || i == 0)
        return fault;
    char number[LONGEST_NAME], name[LONGEST_NAME];
    size_t digits = strspn(cell, "+-0123456789.,");
    snprintf(number, sizeof number, "%.*s", (int)digits, cell);
    plain_unit(cell + digits, strlen(cell + digits), name);
    double factor = unit_factor(&form->kind->columns[i], name);
    if (!digits || digits >= sizeof number || !(factor > 0) || parse_number(number, form->decimal, value))
        return fault;
    *value *= factor / form->factors[i];
    return NULL;
}

/* What the rows so far have shown. */
typedef struct {
    bool dates, numbers; /* the kinds of time */
    size_t decimals, alike; /* of the last wanted cell, and how many rows on end have had as many */
} history;

static const char *parse_time(const layout *form, const text_file *text, table *into, history *seen,
                              double *time_s)
{
    const char *cell = text->cells[form->places[0]], *fault;
    char joined[2 * LONGEST_NAME];
    if (looks_dated(cell)) {
        if (form->date_place >= 0 && strcspn(cell, ":") <= 2) {
            snprintf(joined, sizeof joined, "%.60s %.60s", text->cells[form->date_place], cell);
            cell = joined;
        }
        fault = parse_date(&into->dates, cell, time_s);
        seen->dates |= !fault;
    } else {
        fault = parse_value(form, 0, cell, time_s);
        seen->numbers |= !fault && isfinite(*time_s) && *time_s != 0; /* loggers write 0 until they are set */
    }
    return seen->dates && seen->numbers ? "mixes dates with numbers; use one kind" : fault;
}

static size_t decimals_of(const char *cell)
{
    size_t decimals = 0;
    while (*cell && *cell != '.' && *cell != ',')
        cell++;
    while (*cell && *++cell >= '0' && *cell <= '9')
        decimals++;
    return decimals;
}

/* Whether a last line with no ending was cut while it was being written, to judge by the rows above. */
static bool is_cut(const layout *form, const text_file *text, size_t count, const history *seen, size_t rows)
{
    if (text->ended || !rows || count > form->needed)
        return false;
    if (count < form->needed)
        return true;
    const char *cell = text->cells[count - 1];
    if (!*cell || strchr(".,", cell[strlen(cell) - 1]))
        return true;
    for (int i = 1; i < form->kind->width; i++) {
        double value;
        if ((size_t)form->places[i] == count - 1 && parse_value(form, i, cell, &value))
            return true;
    }
    bool even = rows > 1 && (seen->alike >= rows || seen->alike >= ROWS_ABOVE);
    return even && decimals_of(cell) < seen->decimals;
}

static void note_decimals(history *seen, const char *cell)
{
    size_t decimals = decimals_of(cell);
    seen->alike = decimals == seen->decimals ? seen->alike + 1 : 1;
    seen->decimals = decimals;
}

/* A short cut for most rows: whole lines of just the wanted columns, in order, as plain numbers. */
static bool parse_plain_row(const layout *form, const text_file *text, history *seen, row *next)
{
    const char *cell = text->line;
    if (!text->ended || seen->dates || form->decimal == form->delimiter)
        return false;
    for (int i = 0, last = form->kind->width - 1;; i++) {
        double value;
        const char *end = parse_plain(cell, form->decimal, &value);
        if (form->places[i] != i || !end || *end != (i < last ? form->delimiter : '\0'))
            return false;
        if (i)
            next->values[i - 1] = value * form->factors[i];
        else
            next->time_s = value;
        if (i == last)
            break;
        cell = end + 1;
    }
    seen->numbers |= next->time_s != 0;
    note_decimals(seen, cell);
    return true;
}

static bool parse_row(const layout *form, text_file *text, table *into, history *seen, row *next)
{
    if (form->needed == (size_t)form->kind->width && parse_plain_row(form, text, seen, next))
        return true;
    size_t count = text_split(text, form->delimiter);
    if (is_aside(form, text, count))
        return false;
    if (is_cut(form, text, count, seen, into->count)) {
        note("%s, line %ld: left out '%.80s', cut short", text->path, text->number, text->line);
        return false;
    }
    if (count < form->needed || filled_cells(text, count) > form->width)
        fail("%s, line %ld: '%.80s' has %lu cells, but the header has %lu", text->path, text->number,
             text->line, (unsigned long)count, (unsigned long)form->width);
    for (int i = 0; i < form->kind->width; i++) {
        const char *cell = text->cells[form->places[i]];
        const char *fault = i ? parse_value(form, i, cell, &next->values[i - 1])
                              : parse_time(form, text, into, seen, &next->time_s);
        if (fault)
            fail("%s, line %ld: %s '%.60s' %s", text->path, text->number, form->kind->columns[i].name, cell,
                 fault);
        if (i)
            next->values[i - 1] *= form->factors[i];
    }
    note_decimals(seen, text->cells[form->needed - 1]);
    return isfinite(next->time_s);
}

/* A merge sort, since qsort may swap rows of equal time, and of those the first is the one that counts. */
static void sort_rows(row *rows, size_t count)
{
    if (count < 2)
        return;
    size_t half = count / 2;
    sort_rows(rows, half);
    sort_rows(rows + half, count - half);
    if (rows[half - 1].time_s <= rows[half].time_s)
        return;
    row *first = memcpy(resized(NULL, half, sizeof *rows), rows, half * sizeof *rows);
    for (size_t to = 0, i = 0, j = half; i < half; to++)
        rows[to] = j < count && rows[j].time_s < first[i].time_s ? rows[j++] : first[i++];
    free(first);
}

/* Bring numbers to seconds: Unix times by their size, and others by the heading's unit. */
static void scale_times(table *of, double unit_s)
{
    double first = of->rows[0].time_s, last = of->rows[of->count - 1].time_s;
    double usual = of->rows[(of->count - 1) / 2].time_s, per_s = 1;
    if (32874 < first && first < last && last < fmin(first + 3, 73051)) /* the days of 1990 to 2100 */
        fail("%s: time %.15g looks like a spreadsheet's day number; format the column as ISO 8601", of->path,
             usual);
    of->absolute = usual * fmin(unit_s, 1) >= UNIX_FROM_S;
    while (usual / per_s >= 1e11 && per_s < 1e9)
        per_s *= 1e3;
    for (row *each = of->rows; each < of->rows + of->count; each++) {
        if (of->absolute)
            each->time_s /= per_s;
        else if (unit_s != 1)
            each->time_s = rint(each->time_s * unit_s * 1e9) / 1e9;
    }
}

void read_table(table *into, const signal_kind *kind)
{
    text_file *text = text_open(into->path);
    layout form = find_layout(text, kind);
    history seen = {false, false, 0, 0};
    size_t room = 0;
    into->dates.utc = form.utc;
    while (text_read(text, form.delimiter)) {
        if (into->count == room)
            into->rows = resized(into->rows, room = 2 * room + 1024, sizeof(row));
        into->count += parse_row(&form, text, into, &seen, &into->rows[into->count]);
    }
    text_close(text);
    free(form.header);
    sort_rows(into->rows, into->count);
    into->absolute = seen.dates;
    if (into->count && !seen.dates)
        scale_times(into, form.factors[0]);
}
