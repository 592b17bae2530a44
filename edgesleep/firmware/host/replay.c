/* edgesleep's replay: a recording folder goes through the core, and its states come out as JSON lines. */
#include <errno.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "edgesleep.h"
#include "replay_folder.h"
#include "replay_json.h"
#include "replay_messages.h"

#define USAGE "usage: replay FOLDER [--no-prior] [--lights-off SECONDS]"
#define DAY_S 86400.0
#define LONGEST_NIGHT_S (16 * 3600.0)
#define LONGEST_GAP_S (60 * DAY_S) /* longer than a battery lasts; stamps beyond it are a broken clock */
#define RESUMED_S 600.0            /* after a gap of days, samples that go on for less than this are strays */

typedef struct {
    const char *folder;
    bool prior, told_lights_off;
    double lights_off_s;
} options;

/* One pass over a recording. */
typedef struct {
    const recording *night;
    bool printing;
    edgesleep_monitor monitor;
    long epochs, scored;
} playback;

static options parse_options(char **arguments)
{
    options given = {NULL, true, false, 0};
    for (const char *word; (word = *arguments++);) {
        if (!strcmp(word, "-h") || !strcmp(word, "--help")) {
            printf("%s\nScores a recording folder with the model %s, and prints its states as JSON.\n",
                   USAGE, EDGESLEEP_MODEL_NAME);
            exit(EXIT_SUCCESS);
        } else if (!strcmp(word, "--no-prior")) {
            given.prior = false;
        } else if (!strcmp(word, "--lights-off") && *arguments) {
            char *end;
            given.lights_off_s = strtod(word = *arguments++, &end);
            given.told_lights_off = true;
            if (end == word || *end || !(fabs(given.lights_off_s) < 1e9))
                fail("--lights-off %s: expected seconds from the start", word);
        } else if (*word == '-' || given.folder) {
            fail("unexpected %s; " USAGE, word);
        } else {
            given.folder = word;
        }
    }
    if (!given.folder)
        fail(USAGE);
    return given;
}

static void require_signals(const char *folder, const table *tables)
{
    const char *lacking = NULL;
    if (EDGESLEEP_NEEDS_HEART_RATE && !tables[HEART_RATE].count)
        lacking = "heart_rate.csv";
    if (EDGESLEEP_NEEDS_COUNTS && !tables[COUNTS].count && !tables[ACCELERATION].count)
        lacking = "counts.csv or acceleration.csv";
    if (EDGESLEEP_NEEDS_ACCELERATION && !tables[ACCELERATION].count)
        lacking = "acceleration.csv";
    if (lacking)
        fail("%s: the model %s needs rows in %s", folder, EDGESLEEP_MODEL_NAME, lacking);
}

/* A signal is judged by its first stamps. Beside motion, sparse heart rate is no reason to refuse a night. */
static void refuse_sparse(const table *tables)
{
    bool moves = tables[ACCELERATION].count || tables[COUNTS].count;
    for (int signal = 0; signal < SIGNALS; signal++) {
        const table *each = &tables[signal];
        size_t steps = 0, fewest = signal == HEART_RATE ? 3 : 20;
        double shortest_s = INFINITY;
        for (; steps < 20 && steps + 1 < each->count; steps++)
            shortest_s = fmin(shortest_s, each->rows[steps + 1].time_s - each->rows[steps].time_s);
        if (steps >= fewest && shortest_s > KINDS[signal].longest_step_s && !(signal == HEART_RATE && moves))
            fail("%s: samples are %g s apart, and must be at most %g s apart. Is the time in seconds?",
                 each->path, shortest_s, KINDS[signal].longest_step_s);
    }
}

static void refuse_late_start(const table *tables)
{
    const size_t firsts[SIGNALS] = {0};
    int signal = earliest(tables, firsts);
    if (signal < SIGNALS && tables[signal].rows[0].time_s > DAY_S)
        fail("%s: the first stamp is %.0f s, more than 24 h into the night", tables[signal].path,
             tables[signal].rows[0].time_s);
}

static double last_stamp_s(const table *tables)
{
    double last_s = 0;
    for (const table *each = tables; each < tables + SIGNALS; each++)
        if (each->count)
            last_s = fmax(last_s, each->rows[each->count - 1].time_s);
    return last_s;
}

static void take_states(playback *pass)
{
    edgesleep_state state;
    while (edgesleep_poll(&pass->monitor, &state)) {
        pass->epochs += state.final;
        pass->scored += state.model != NULL;
        if (pass->printing)
            print_state(&state, pass->night);
    }
}

static void advance(playback *pass, double time_s)
{
    edgesleep_advance(&pass->monitor, time_s);
    take_states(pass);
}

static bool push(edgesleep_monitor *monitor, int signal, const row *sample)
{
    const double *values = sample->values;
    switch (signal) {
    case ACCELERATION:
        return edgesleep_push_acceleration(monitor, sample->time_s, values[0], values[1], values[2]);
    case COUNTS:
        return edgesleep_push_counts(monitor, sample->time_s, values[0]);
    case HEART_RATE:
        return edgesleep_push_heart_rate(monitor, sample->time_s, values[0]);
    default:
        return edgesleep_push_contact(monitor, sample->time_s, values[0]);
    }
}

/* Whether the samples from `from` on run for long enough to be a recording that has resumed. */
static bool goes_on(const table *tables, const size_t from[SIGNALS], double first_s)
{
    size_t next[SIGNALS];
    double last_s = first_s;
    memcpy(next, from, sizeof next);
    for (int signal; last_s < first_s + RESUMED_S && (signal = earliest(tables, next)) < SIGNALS;) {
        double time_s = tables[signal].rows[next[signal]++].time_s;
        if (time_s > last_s + 2 * RESUMED_S)
            return false;
        last_s = time_s;
    }
    return last_s >= first_s + RESUMED_S;
}

/* Up to `known_s`, time passes in the gaps too, as it does on a device with a clock. The core then need not
 * hold lone samples until their stamps can be believed, for which it has little room. */
static playback play(const recording *night, const options *given, double known_s, bool printing)
{
    playback pass = {.night = night, .printing = printing};
    const table *tables = night->tables;
    size_t next[SIGNALS] = {0};
    unsigned long refused[SIGNALS] = {0};
    double reached_s = 0;
    edgesleep_init(&pass.monitor, given->lights_off_s, given->prior);
    advance(&pass, 0); /* with a clock, the core doubts stamps for as long as Python does */
    for (int signal; (signal = earliest(tables, next)) < SIGNALS; next[signal]++) {
        const row *sample = &tables[signal].rows[next[signal]];
        double gap_s = sample->time_s - reached_s;
        if (gap_s <= DAY_S / 2) {
            if (gap_s > EPOCH_S && gap_s > KINDS[signal].longest_step_s && sample->time_s < known_s)
                advance(&pass, sample->time_s - EPOCH_S);
            reached_s = fmax(reached_s, sample->time_s);
        } else if (gap_s <= LONGEST_GAP_S && goes_on(tables, next, sample->time_s)) {
            for (long quarter = 0; (double)quarter * DAY_S / 4 < sample->time_s; quarter++)
                advance(&pass, (double)quarter * DAY_S / 4);
            reached_s = sample->time_s;
        }
        /* The length hangs on the stamps alone, and the values are most of the work. */
        const row bare = {sample->time_s, {NAN, NAN, NAN}};
        refused[signal] += !push(&pass.monitor, signal, printing || signal != ACCELERATION ? sample : &bare);
        take_states(&pass);
    }
    edgesleep_finish(&pass.monitor);
    take_states(&pass);
    for (int signal = 0; signal < SIGNALS; signal++)
        if (printing && refused[signal])
            note("%s: rows left out for a stamp that is repeated, negative or far ahead: %lu",
                 tables[signal].path, refused[signal]);
    return pass;
}

int main(int count, char **arguments)
{
    options given = parse_options(arguments + (count > 0));
    recording night = read_folder(given.folder);
    require_signals(given.folder, night.tables);
    refuse_sparse(night.tables);
    refuse_late_start(night.tables);
    if (given.lights_off_s > last_stamp_s(night.tables))
        fail("--lights-off %g: the recording ends before that", given.lights_off_s);
    /* A late stamp may be a stray, and only the core can tell, so a silent pass finds the length. */
    double length_s = (double)play(&night, &given, 0, false).epochs * EPOCH_S;
    bool of_days = length_s >= LONGEST_NIGHT_S && last_stamp_s(night.tables) > LONGEST_NIGHT_S;
    if (given.prior && !given.told_lights_off && of_days) {
        note("%s: over 16 h long, so the time-of-night prior is off", given.folder);
        given.prior = false;
    }
    long scored = play(&night, &given, length_s, true).scored;
    free_recording(&night);
    if (fflush(stdout) || ferror(stdout))
        fail("cannot write the states: %s", strerror(errno));
    if (!scored)
        fail("%s: no epoch could be scored: its samples are too few, too far apart or out of range",
             given.folder);
    return EXIT_SUCCESS;
}
