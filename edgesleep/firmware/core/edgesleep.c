/* The public functions, and the order in which states come. Mirrors monitor.py and features/stream.py. */
#include "edgesleep_core.h"

#define MARK ((uint32_t)(ES_FINGERPRINT ^ sizeof(edgesleep_monitor)))

void edgesleep_init(edgesleep_monitor *m, double lights_off_s, bool prior)
{
    memset(m, 0, sizeof *m);
    m->opening_mark = m->closing_mark = MARK;
    m->prior = prior;
    m->bedtime_s = isfinite(lights_off_s) ? lights_off_s : 0.0;
    m->pace.last_s = ES_NEVER;
    m->handovers[0].model = m->handovers[1].model = -1;
    es_epochs_init(m);
    es_features_init(m);
}

bool edgesleep_valid(const edgesleep_monitor *m)
{
    return m->opening_mark == MARK && m->closing_mark == MARK;
}

static bool takes_samples(const edgesleep_monitor *m)
{
    return edgesleep_valid(m) && !m->finished;
}

/* A signal that the model does not read still moves the clock, and shows that the sensor is there. */

bool edgesleep_push_acceleration(edgesleep_monitor *m, double time_s, double x, double y, double z)
{
    es_lane *lane = &m->lanes[ES_ACCELERATION];
    if (!takes_samples(m)) return false;
    if (es_admit_plain(m, lane, time_s)) {
        if (ES_READS_MOTION) es_motion_add(m, &m->motion[lane->newest], time_s, x, y, z);
        return true;
    }

    bool fresh;
    const int slot = es_admit(m, ES_ACCELERATION, time_s, &fresh);
    if (slot >= 0 && ES_READS_MOTION) {
        if (fresh) es_motion_open(m, slot);
        es_motion_add(m, &m->motion[slot], time_s, x, y, z);
    }
    return slot >= 0;
}

bool edgesleep_push_counts(edgesleep_monitor *m, double time_s, double counts)
{
    bool fresh;
    const int slot = takes_samples(m) ? es_admit(m, ES_COUNTS, time_s, &fresh) : -1;
    if (slot >= 0 && ES_READS_COUNTS) {
        if (fresh) es_counts_open(m, slot);
        es_counts_add(&m->counts[slot], time_s, counts);
    }
    return slot >= 0;
}

bool edgesleep_push_heart_rate(edgesleep_monitor *m, double time_s, double bpm)
{
    bool fresh;
    const int slot = takes_samples(m) ? es_admit(m, ES_HEART_RATE, time_s, &fresh) : -1;
    if (slot >= 0) {
        if (fresh) memset(&m->pulse[slot], 0, sizeof m->pulse[slot]);
        es_pulse_add(&m->pulse[slot], m->lanes[ES_HEART_RATE].slots[slot].epoch, time_s, bpm);
    }
    return slot >= 0;
}

bool edgesleep_push_contact(edgesleep_monitor *m, double time_s, double on_skin)
{
    bool fresh;
    const int slot = takes_samples(m) ? es_admit(m, ES_CONTACT, time_s, &fresh) : -1;
    if (slot >= 0) {
        if (fresh) memset(&m->contact[slot], 0, sizeof m->contact[slot]);
        es_contact_add(&m->contact[slot], on_skin);
    }
    return slot >= 0;
}

bool edgesleep_advance(edgesleep_monitor *m, double time_s)
{
    return takes_samples(m) && es_advance(m, time_s);
}

void edgesleep_finish(edgesleep_monitor *m)
{
    m->finished = true;
    m->idle = false;
}

/* Close the next epoch, if it is time, and add its row to the window. */
static bool next_row(edgesleep_monitor *m)
{
    es_epoch epoch;
    const bool due = es_epoch_due(m);
    if (!due && !(m->finished && m->next_epoch * ES_EPOCH_S <= m->clock_s)) return false;

    es_read_epoch(m, es_close_epoch(m), &epoch);
    const bool cut_short = !due && m->clock_s < m->next_epoch * ES_EPOCH_S;
    if (cut_short && epoch.worn && !epoch.usable) return false;
    es_append_row(m, &epoch);
    return true;
}

bool edgesleep_poll(edgesleep_monitor *m, edgesleep_state *state)
{
    if (!edgesleep_valid(m) || m->idle) return false;
    const int32_t waiting = m->rows - m->finals;
    if (waiting <= ES_HALF_WINDOW && next_row(m)) {
        es_score(m, m->rows - 1, false, state);
        return true;
    }
    if (waiting > ES_HALF_WINDOW || (m->finished && waiting > 0)) {
        es_score(m, m->finals++, true, state);
        return true;
    }
    m->idle = true;
    return false;
}

const char *edgesleep_kind_name(edgesleep_kind kind)
{
    switch (kind) {
    case EDGESLEEP_WAKE: return "wake";
    case EDGESLEEP_SLEEP: return "sleep";
    case EDGESLEEP_NOT_WORN: return "not_worn";
    default: return "no_signal";
    }
}
