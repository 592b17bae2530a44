/* edgesleep's replay: see replay_folder.h. */
#define _POSIX_C_SOURCE 200112L

#include "replay_folder.h"

#include <dirent.h>
#include <errno.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "replay_gravity.h"
#include "replay_messages.h"
#include "replay_text.h"

#define LONGEST_COUNT_S 60.5
#define STRAY_GAP_S (7 * 86400.0)
#define LARGEST 4503599627370496.0 /* 2^52, beyond which a double cannot tell whole numbers apart */
#define YEAR_9999_S 253370764800.0

static char *path_in(const char *folder, const char *name)
{
    size_t length = strlen(folder), size = length + strlen(name) + 2;
    char *path = resized(NULL, size, 1);
    snprintf(path, size, "%s%s%s", folder, length && folder[length - 1] == '/' ? "" : "/", name);
    return path;
}

/* Windows hides extensions, which breeds names like Counts.csv.csv. */
static heading stem_of(const char *name)
{
    char stem[256], *dot;
    snprintf(stem, sizeof stem, "%s", name);
    while ((dot = strrchr(stem, '.')) && is_one_of(dot, ".csv|.tsv|.txt|.gz|.xlsx"))
        *dot = '\0';
    return split_heading(strcmp(stem, name) && *name != '.' && *name != '~' ? stem : "");
}

static bool has_exact_file(const char *folder, const signal_kind *kind, char **path)
{
    char name[LONGEST_NAME];
    snprintf(name, sizeof name, "%s.csv", kind->name);
    FILE *file = fopen(*path = path_in(folder, name), "rb");
    if (file)
        return !fclose(file);
    free(*path);
    *path = NULL;
    return false;
}

static void find_files(const char *folder, table tables[SIGNALS])
{
    DIR *entries = opendir(folder);
    if (!entries)
        fail("%s: %s", folder, errno == ENOTDIR ? "not a folder" : strerror(errno));
    bool exact[SIGNALS];
    for (int i = 0; i < SIGNALS; i++)
        exact[i] = has_exact_file(folder, &KINDS[i], &tables[i].path);
    for (const struct dirent *entry; (entry = readdir(entries));) {
        heading stem = stem_of(entry->d_name);
        if (is_one_of(stem.name, "rr|ecg") || !strcmp(entry->d_name, "night.json"))
            note("%s: %s is not read, so `edgesleep replay` may give other states", folder, entry->d_name);
        for (int i = 0; i < SIGNALS; i++) {
            if (exact[i] || strcmp(stem.name, KINDS[i].stem))
                continue;
            if (tables[i].path)
                fail("%s: both it and %s could be %s.csv", tables[i].path, entry->d_name, KINDS[i].name);
            tables[i].path = path_in(folder, entry->d_name);
        }
    }
    closedir(entries);
}

static int by_size(const void *a, const void *b)
{
    return (*(const double *)a > *(const double *)b) - (*(const double *)a < *(const double *)b);
}

static double to_microseconds(double seconds)
{
    return rint(seconds * 1e6) / 1e6;
}

/* The median step between distinct stamps. */
static double interval_of(const table *counts)
{
    double *steps = resized(NULL, counts->count, sizeof *steps), interval_s = 0;
    size_t count = 0;
    for (size_t i = 1; i < counts->count; i++)
        if (counts->rows[i].time_s > counts->rows[i - 1].time_s)
            steps[count++] = counts->rows[i].time_s - counts->rows[i - 1].time_s;
    qsort(steps, count, sizeof *steps, by_size);
    if (count)
        interval_s = to_microseconds(steps[(count - 1) / 2]);
    free(steps);
    if (interval_s > LONGEST_COUNT_S)
        fail("%s: counts are %g s apart; only intervals up to 60 s can be scored", counts->path, interval_s);
    return interval_s > 0 ? interval_s : EPOCH_S;
}

int earliest(const table tables[SIGNALS], const size_t next[SIGNALS])
{
    int first = SIGNALS;
    for (int i = 0; i < SIGNALS; i++)
        if (next[i] < tables[i].count &&
            (first == SIGNALS || tables[i].rows[next[i]].time_s < tables[first].rows[next[first]].time_s))
            first = i;
    return first;
}

typedef struct {
    double first_s, last_s;
    size_t count;
} span;

/* The run with the most stamps. Those over a week from it are strays. */
static span main_span(const table tables[SIGNALS])
{
    span best = {0, 0, 0}, run = best;
    size_t next[SIGNALS] = {0};
    for (int i; (i = earliest(tables, next)) < SIGNALS;) {
        double time_s = tables[i].rows[next[i]++].time_s;
        if (!run.count || time_s > run.last_s + STRAY_GAP_S)
            run.first_s = time_s, run.count = 0;
        run.last_s = time_s;
        if (++run.count > best.count)
            best = run;
    }
    return best;
}

/* Dated recordings start at their first stamp, or just before, so that no count straddles two epochs. */
static void count_from_start(recording *night, const table *dated, double interval_s)
{
    span most = main_span(night->tables);
    const table *zoned = NULL;
    night->dated = true;
    night->start_unix_s = most.first_s;
    for (table *each = night->tables; each < night->tables + SIGNALS; each++) {
        size_t i = 0;
        if (each->count && !each->absolute)
            fail("%s: its times are dates, but those of %s are seconds from the start; use one kind in all "
                 "the files", dated->path, each->path);
        while (i < each->count && each->rows[i].time_s < most.first_s)
            i++;
        bool inside = i < each->count && each->rows[i].time_s <= most.last_s;
        if (!inside && each->count > 1)
            fail("%s: its times are over a week from those of the other signals", each->path);
        if (inside && each == &night->tables[COUNTS]) {
            double edge_s = each->rows[i].time_s;
            double intervals = ceil(rint((edge_s - most.first_s) / interval_s * 1e4) / 1e4);
            night->start_unix_s = edge_s - intervals * interval_s;
        }
        if (!zoned && each->dates.zoned)
            zoned = each;
    }
    if (!(fabs(night->start_unix_s) < YEAR_9999_S))
        fail("%s: its times are too large to be seconds or Unix times", dated->path);
    night->zone_s = zoned ? zoned->dates.zone_s : local_offset_s(night->start_unix_s);
    for (table *each = night->tables; each < night->tables + SIGNALS; each++)
        for (size_t i = 0; i < each->count; i++)
            each->rows[i].time_s = to_microseconds(each->rows[i].time_s - night->start_unix_s);
}

/* Share each count among the epochs that its interval overlaps, and make up those at least half covered. */
static void share_among_epochs(table *counts, double interval_s)
{
    const row *from = counts->rows, *end = from + counts->count;
    row *epochs = resized(NULL, 4 * counts->count, sizeof *epochs); /* a count touches four at most */
    size_t count = 0;
    for (double start_s = -LARGEST; from < end && from->time_s < LARGEST;) {
        if (from->time_s < -LARGEST || from->time_s + interval_s <= start_s) {
            from++;
            continue;
        }
        double spanned_s = 0, covered_s = 0, sum = 0;
        start_s = fmax(start_s, floor(from->time_s / EPOCH_S) * EPOCH_S);
        for (const row *each = from; each < end && each->time_s < start_s + EPOCH_S; each++) {
            if (each > counts->rows && each->time_s == each[-1].time_s)
                continue;
            double until_s = fmin(each->time_s + interval_s, start_s + EPOCH_S);
            double overlap_s = until_s - fmax(each->time_s, start_s);
            spanned_s += overlap_s;
            if (each->values[0] >= 0 && each->values[0] < LARGEST)
                covered_s += overlap_s, sum += overlap_s * (each->values[0] / interval_s);
        }
        if (spanned_s >= EPOCH_S / 2) {
            epochs[count].time_s = start_s;
            epochs[count++].values[0] = covered_s >= EPOCH_S / 2 ? sum * (EPOCH_S / covered_s) : (double)NAN;
        }
        start_s += EPOCH_S;
    }
    free(counts->rows);
    counts->rows = epochs;
    counts->count = count;
}

recording read_folder(const char *folder)
{
    recording night;
    const table *any = NULL, *dated = NULL, *filled = NULL;
    memset(&night, 0, sizeof night);
    find_files(folder, night.tables);
    for (int i = SIGNALS - 1; i >= 0; i--) {
        table *each = &night.tables[i];
        if (!each->path)
            continue;
        read_table(each, &KINDS[i]);
        any = each;
        filled = each->count ? each : filled;
        dated = each->count && each->absolute ? each : dated;
    }
    if (!any)
        fail("%s: it has no acceleration.csv, counts.csv or heart_rate.csv", folder);
    if (!filled)
        fail("%s: no row with a time below the header", any->path);
    double interval_s = interval_of(&night.tables[COUNTS]);
    if (dated)
        count_from_start(&night, dated, interval_s);
    if (fmod(EPOCH_S, fmax(rint(interval_s), 1)) != 0) /* the core adds up those that cross no epoch's edge */
        share_among_epochs(&night.tables[COUNTS], interval_s);
    bring_to_g(&night.tables[ACCELERATION]);
    return night;
}

void free_recording(recording *night)
{
    for (int i = 0; i < SIGNALS; i++) {
        free(night->tables[i].path);
        free(night->tables[i].rows);
    }
}
