/* What a sensor has worked out itself: counts and heart rate.
 * Mirrors signals/counts.py and heart_rate.py, and features/heart_rate.py. */
#include "edgesleep_core.h"

#define MOST_COUNTS (ES_EPOCH_S * 10 * 128 * 1.7320508075688772) /* every axis at its ceiling throughout */
#define LOWEST_BPM 25.0
#define HIGHEST_BPM 240.0
#define FIRST_PACE_S 60.0 /* until a second reading shows the pace */

/* Add to a list that keeps only its latest values. */
static void keep(double *list, uint8_t *count, uint8_t room, double value)
{
    if (*count == room) memmove(list, list + 1, --*count * sizeof *list);
    list[(*count)++] = value;
}

void es_counts_open(edgesleep_monitor *m, int slot)
{
    const es_slot *slots = m->lanes[ES_COUNTS].slots;
    es_counts *counts = &m->counts[slot];
    int32_t latest = -1;

    counts->stamp_count = 0;
    for (int other = 0; other < ES_SLOTS; other++) {
        if (other == slot || slots[other].epoch <= latest) continue;
        latest = slots[other].epoch;
        *counts = m->counts[other];
    }
    counts->total = 0;
    counts->good = 0;
}

void es_counts_add(es_counts *counts, double time_s, double value)
{
    keep(counts->stamps, &counts->stamp_count, ES_RECENT_STAMPS, time_s);
    if (value >= 0 && value <= MOST_COUNTS) {
        counts->total += value;
        counts->good++;
    }
}

/* The sum over the epoch, making up for missing rows if half of it is covered. */
double es_counts_total(const edgesleep_monitor *m, int32_t epoch)
{
    double steps_s[ES_RECENT_STAMPS - 1], shortest_s = (double)INFINITY;
    const int slot = es_slot_of(m, ES_COUNTS, epoch);

    if (slot < 0) return ES_MISSING;
    const es_counts *counts = &m->counts[slot];
    const int steps = counts->stamp_count - 1;
    for (int n = 0; n < steps; n++) {
        steps_s[n] = counts->stamps[n + 1] - counts->stamps[n];
        shortest_s = es_min(shortest_s, steps_s[n]);
    }
    if (steps > 1 && shortest_s > ES_LONGEST_COUNT_STEP_S) return ES_MISSING;
    const double interval_s = steps > 0 ? es_min(es_lower_median(steps_s, steps), ES_EPOCH_S) : ES_EPOCH_S;
    const double covered = counts->good * interval_s / ES_EPOCH_S;
    return covered < 0.5 ? ES_MISSING : counts->total / covered;
}

void es_pulse_add(es_pulse *pulse, int32_t epoch, double time_s, double bpm)
{
    if (bpm > 0) {
        pulse->varied |= pulse->reported > 0 && bpm != pulse->reported;
        pulse->reported = bpm;
    }
    if (!(bpm >= LOWEST_BPM && bpm <= HIGHEST_BPM)) return;

    const int step = (int)(time_s - epoch * ES_EPOCH_S) / (EDGESLEEP_EPOCH_S / ES_PULSE_STEPS);
    pulse->sums[step] += bpm;
    pulse->readings[step]++;
    if (pulse->good++ == 0) pulse->first_s = pulse->last_s = time_s;
    pulse->longest_wait_s = es_max(pulse->longest_wait_s, time_s - pulse->last_s);
    pulse->last_s = time_s;
    pulse->last_bpm = bpm;
}

/* From the mean of each 5 s step that has a reading. */
void es_pulse_measure(const es_pulse *pulse, double measures[ES_MEASURES])
{
    double sum = 0, moves = 0, before = 0, lowest = HIGHEST_BPM, highest = LOWEST_BPM;
    int steps = 0;

    for (int step = 0; step < ES_PULSE_STEPS; step++) {
        if (!pulse->readings[step]) continue;
        const double bpm = pulse->sums[step] / pulse->readings[step];
        if (steps++ > 0) moves += fabs(bpm - before);
        sum += bpm;
        lowest = es_min(lowest, bpm);
        highest = es_max(highest, bpm);
        before = bpm;
    }
    if (steps > 0) measures[ES_BPM] = sum / steps;
    if (steps > 1) {
        measures[ES_BPM_RANGE] = es_log1p(highest - lowest);
        measures[ES_BPM_STEP] = es_log1p(moves / (steps - 1));
    }
}

/* Keeps the longest wait for a reading, in each of the last three epochs with any. */
void es_pace_update(es_pace *pace, const es_pulse *pulse)
{
    if (!pulse->good) return;
    const double since_last_s = pace->last_s > ES_NEVER ? pulse->first_s - pace->last_s : 0;
    const double wait_s = es_max(since_last_s, pulse->longest_wait_s);
    if (wait_s > 0) keep(pace->waits_s, &pace->wait_count, 3, wait_s);
    pace->last_s = pulse->last_s;
    pace->last_bpm = pulse->last_bpm;
}

/* The median wait, so that one gap does not make a fast sensor a slow one. */
double es_pace_step_s(const es_pace *pace)
{
    return pace->wait_count ? es_lower_median(pace->waits_s, pace->wait_count) : FIRST_PACE_S;
}

bool es_pace_too_slow(const es_pace *pace)
{
    const int count = pace->wait_count;
    return count > 1 && es_min(pace->waits_s[count - 2], pace->waits_s[count - 1]) > ES_LONGEST_PULSE_STEP_S;
}

/* A slow sensor's reading stands until its next one is overdue. */
bool es_pace_stands(const es_pace *pace, double end_s)
{
    const double step_s = es_pace_step_s(pace);
    return step_s <= ES_LONGEST_PULSE_STEP_S && end_s <= pace->last_s + ES_LATE * step_s;
}
