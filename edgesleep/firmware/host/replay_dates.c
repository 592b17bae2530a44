/* edgesleep's replay: see replay_dates.h. */
#include "replay_dates.h"

#include <ctype.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "replay_text.h"

#define DAY_S 86400.0
#define HOUR_S 3600
#define NEXT_ROW_S 300
#define NOT_ISO "is neither seconds nor ISO 8601, such as 2025-03-14T23:05:00+01:00"

/* Days since 1970, counting years from March so that the leap day comes last. */
static long day_number(long year, long month, long day)
{
    if (month <= 2)
        year--, month += 12;
    return 365 * year + year / 4 - year / 100 + year / 400 + (153 * (month - 3) + 2) / 5 + day - 719469;
}

static struct tm calendar(double unix_s, struct tm *(*convert)(const time_t *))
{
    const struct tm never = {.tm_mday = 1, .tm_year = 70};
    time_t whole = (time_t)floor(unix_s);
    const struct tm *parts = convert(&whole);
    return parts ? *parts : never;
}

long local_offset_s(double unix_s)
{
    struct tm local = calendar(unix_s, localtime);
    double days = (double)day_number(local.tm_year + 1900L, local.tm_mon + 1, local.tm_mday);
    return (long)(days * DAY_S + local.tm_hour * HOUR_S + local.tm_min * 60 + local.tm_sec - floor(unix_s));
}

/* The offset of a local time, which around a change of summer time depends on the row above. */
static long offset_of(date_reader *reader, double local_s)
{
    long *offsets = reader->offsets_s, last = reader->last_offset_s;
    if (!reader->begun || floor(local_s / 60) != reader->minute) {
        reader->minute = floor(local_s / 60);
        for (int i = 0; i < 2; i++) {
            offsets[i] = local_offset_s(local_s + (i ? DAY_S : -DAY_S));
            reader->possible[i] = local_offset_s(local_s - (double)offsets[i]) == offsets[i];
        }
    }
    long offset = offsets[!reader->possible[0] && reader->possible[1]];
    double step_s = local_s - reader->last_local_s;
    if (reader->begun && reader->possible[0] && reader->possible[1]) { /* the hour that comes twice */
        double first = step_s - (double)(offsets[0] - last), second = step_s - (double)(offsets[1] - last);
        offset = offsets[first < 0 && fabs(second) < fabs(first)];
    }
    /* A clock that ignores summer time runs through the skipped hour, or through the repeated one once. */
    bool skipped = !reader->possible[0] && !reader->possible[1];
    bool once = reader->begun && last - offset == HOUR_S && step_s > 0 && step_s <= NEXT_ROW_S;
    if (reader->ran_on || once)
        offset = last;
    /* One that follows it may still write a stamp or two after the hour. */
    reader->ran_on |= once || (skipped && local_offset_s(local_s - (double)offset - 120) != offset);
    reader->begun = true;
    reader->last_local_s = local_s;
    return reader->last_offset_s = offset;
}

static bool skip(const char **c, const char *any_of)
{
    return **c && strchr(any_of, **c) && ++*c;
}

/* A number of one to `most` digits, or -1. */
static long take(const char **c, int most)
{
    long value = isdigit((unsigned char)**c) ? 0 : -1;
    for (; most && isdigit((unsigned char)**c); most--)
        value = 10 * value + (*(*c)++ - '0');
    return value;
}

static bool take_date(const char **c, long *year, long *days)
{
    const char *start = *c;
    *year = take(c, 4);
    if (*c - start != 4)
        return false;
    skip(c, "-/.");
    long month = take(c, 2);
    skip(c, "-/.");
    long day = take(c, 2);
    *days = day_number(*year, month, day);
    return month >= 1 && month <= 12 && day >= 1 && *days < day_number(*year, month + 1, 1);
}

static bool take_time_of_day(const char **c, double *seconds)
{
    long hour = take(c, 2), second = 0, microseconds = 0;
    bool extended = skip(c, ":");
    long minute = take(c, 2);
    if (extended ? skip(c, ":") : isdigit((unsigned char)**c))
        second = take(c, 2);
    if (skip(c, ".,"))
        for (long worth = 100000; isdigit((unsigned char)**c); worth /= 10)
            microseconds += take(c, 1) * worth;
    *seconds = (double)(hour * HOUR_S + minute * 60 + second) + (double)microseconds / 1e6;
    return hour >= 0 && minute >= 0 && minute < 60 && second >= 0 && second < 60 && *seconds <= DAY_S;
}

static bool parse_offset(const char *c, long *offset_s)
{
    *offset_s = 0;
    if (is_one_of(c, "z|utc|gmt"))
        return true;
    long sign = *c == '-' ? -1 : 1;
    if (!skip(&c, "+-"))
        return false;
    long hours = take(&c, 2);
    skip(&c, ":");
    long minutes = *c ? take(&c, 2) : 0;
    *offset_s = sign * (hours * HOUR_S + minutes * 60);
    return hours >= 0 && hours < 24 && minutes >= 0 && minutes < 60 && !*c;
}

bool looks_dated(const char *cell)
{
    const char *rest = cell + strspn(cell, "0123456789");
    return rest > cell && (strpbrk(rest, ":T") || *rest == '-' || *rest == '/');
}

const char *parse_date(date_reader *reader, const char *cell, double *unix_s)
{
    long year, days, offset_s = 0;
    double seconds = 0;
    if (!take_date(&cell, &year, &days))
        return NOT_ISO;
    if (*cell && !(skip(&cell, "Tt _") && take_time_of_day(&cell, &seconds)))
        return NOT_ISO;
    skip(&cell, " ");
    if (*cell && !parse_offset(cell, &offset_s))
        return NOT_ISO;
    if (year <= 1 || year == 9999) { /* a placeholder for no time */
        *unix_s = NAN;
        return NULL;
    }
    double local_s = (double)days * DAY_S + seconds;
    if (!*cell && !reader->utc)
        offset_s = offset_of(reader, local_s);
    else if (!reader->zoned)
        reader->zoned = true, reader->zone_s = offset_s;
    *unix_s = local_s - (double)offset_s;
    return NULL;
}

void print_date(FILE *out, double unix_s, long offset_s)
{
    long microseconds = lround((unix_s - floor(unix_s)) * 1e6), minutes = labs(offset_s) / 60;
    struct tm local = calendar(floor(unix_s) + (double)(offset_s + microseconds / 1000000), gmtime);
    fprintf(out, "%04d-%02d-%02dT%02d:%02d:%02d", local.tm_year + 1900, local.tm_mon + 1, local.tm_mday,
            local.tm_hour, local.tm_min, local.tm_sec);
    if (microseconds % 1000000)
        fprintf(out, ".%06ld", microseconds);
    fprintf(out, "%c%02ld:%02ld", offset_s < 0 ? '-' : '+', minutes / 60, minutes % 60);
}
