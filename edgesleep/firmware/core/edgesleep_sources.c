/* Which signals of a closed epoch are usable, and their measures. Mirrors signals/sources.py and stubs.py. */
#include "edgesleep_core.h"

#define EDGE_S 3.0            /* samples this near to an epoch's edge reach it */
#define MOST_STUBS_IN_A_ROW 2 /* one as the data stops and one as it resumes */

/* Whether samples of the `raw` signals reach the epoch's start, and its end. */
static bool is_spanned(const edgesleep_monitor *m, int32_t number, unsigned raw)
{
    const double start_s = number * ES_EPOCH_S;
    bool starts = false, ends = false;

    for (int signal = 0; signal < ES_SIGNALS; signal++) {
        double reach_s = EDGE_S;
        if (!(raw & ES_BIT(signal))) continue;
        if (signal == ES_HEART_RATE) { /* readings cover no time of their own */
            if (es_slot_of(m, ES_HEART_RATE, number + 1) < 0) continue;
            reach_s = es_min(es_max(ES_LATE * es_pace_step_s(&m->pace), EDGE_S), ES_EPOCH_S / 2);
        }
        const es_slot *slot = &m->lanes[signal].slots[es_slot_of(m, (es_signal)signal, number)];
        starts |= slot->first_s - reach_s <= start_s;
        ends |= slot->last_s + reach_s >= start_s + ES_EPOCH_S;
    }
    return starts && ends;
}

/* An epoch that the data stops or resumes in must not be left to a lesser model. */
static bool is_stub(edgesleep_monitor *m, int32_t number, unsigned raw, unsigned usable)
{
    if (!usable) {
        m->stubs_in_a_row = 0;
        return false;
    }
    const unsigned sent = (raw | (raw & ES_BIT(ES_ACCELERATION) ? ES_BIT(ES_COUNTS) : 0)) & ES_WANTED;
    const bool lesser = (m->usable_before ? m->usable_before : sent) & ~usable;
    const bool counted = raw & usable & ES_BIT(ES_COUNTS); /* a count covers the time after its stamp */
    const bool settled = raw && m->stubs_in_a_row >= MOST_STUBS_IN_A_ROW;

    if (lesser && !(counted || settled || is_spanned(m, number, raw))) {
        if (m->stubs_in_a_row < MOST_STUBS_IN_A_ROW) m->stubs_in_a_row++;
        return true;
    }
    m->usable_before = (uint8_t)usable;
    m->stubs_in_a_row = 0;
    return false;
}

void es_read_epoch(edgesleep_monitor *m, int32_t number, es_epoch *epoch)
{
    const int motion = es_slot_of(m, ES_ACCELERATION, number), counts = es_slot_of(m, ES_COUNTS, number);
    const int pulse = es_slot_of(m, ES_HEART_RATE, number), contact = es_slot_of(m, ES_CONTACT, number);
    double *measures = epoch->measures;
    es_evidence seen = {0};
    unsigned raw = 0; /* the signals that came, of those that are read */

    for (int measure = 0; measure < ES_MEASURES; measure++) measures[measure] = ES_MISSING;
    if (ES_READS_MOTION && motion >= 0) {
        raw |= ES_BIT(ES_ACCELERATION);
        seen.has_motion = es_motion_seal(m, motion);
        seen.varies = seen.has_motion && es_motion_measure(&m->motion[motion], measures);
    }
    if (ES_READS_COUNTS && counts >= 0) {
        const double total = es_counts_total(m, number);
        raw |= ES_BIT(ES_COUNTS);
        if (!isnan(total)) measures[ES_ACTIVITY] = total;
    }
    if (pulse >= 0) {
        seen.readings = &m->pulse[pulse];
        es_pace_update(&m->pace, seen.readings);
        if (ES_READS_HEART_RATE && !es_pace_too_slow(&m->pace)) {
            raw |= ES_BIT(ES_HEART_RATE);
            es_pulse_measure(seen.readings, measures);
        }
    } else if (es_pace_stands(&m->pace, (number + 1) * ES_EPOCH_S)) {
        seen.standing = true;
        measures[ES_BPM] = m->pace.last_bpm;
    }
    seen.contact = contact >= 0 ? &m->contact[contact] : NULL;
    seen.counts = measures[ES_ACTIVITY];
    seen.silent = motion < 0 && counts < 0 && pulse < 0 && contact < 0;

    const unsigned usable = ES_WANTED & ((seen.has_motion ? ES_BIT(ES_ACCELERATION) : 0)
                                         | (isnan(measures[ES_ACTIVITY]) ? 0 : ES_BIT(ES_COUNTS))
                                         | (isnan(measures[ES_BPM]) ? 0 : ES_BIT(ES_HEART_RATE)));
    epoch->worn = es_is_worn(&m->wear, &seen);
    epoch->usable = epoch->worn && !is_stub(m, number, raw, usable) ? usable : 0;
}
