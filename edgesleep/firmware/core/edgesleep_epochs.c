/* Which stamps to believe, and when an epoch closes. Mirrors signals/sample_buffer.py and epochs.py. */
#include "edgesleep_core.h"

/* After a jump of more than JUMP_S, stamps are believed only once they have run on steadily for STEADY_S.
 * Until then they do not move the clock, so a wild stamp cannot close the night's epochs. */
#define JUMP_S 60.0
#define STEADY_S 10.0
#define CROWD_S 600.0
#define GRACE_S 30.0      /* how long an epoch waits for a signal that lags */
#define MAX_GAP_S 86400.0 /* a longer silence is a broken clock */
#define LATEST_S 1e10     /* keeps the numbers of epochs within 32 bits */

static const double longest_step_s[ES_SIGNALS] = {
    4.0, ES_LONGEST_COUNT_STEP_S, ES_LONGEST_PULSE_STEP_S, 900.0
};

void es_epochs_init(edgesleep_monitor *m)
{
    m->clock_s = ES_NEVER;
    for (es_lane *lane = m->lanes; lane < m->lanes + ES_SIGNALS; lane++) {
        lane->believed_s = lane->plain_until_s = ES_NEVER;
        lane->shortest_s = (double)INFINITY;
        for (int slot = 0; slot < ES_SLOTS; slot++) lane->slots[slot].epoch = -1;
    }
}

static bool within_reach(const edgesleep_monitor *m, double time_s)
{
    return time_s <= es_max(m->clock_s, 0.0) + MAX_GAP_S && time_s <= LATEST_S;
}

static bool is_open(const edgesleep_monitor *m, const es_slot *slot)
{
    return slot->epoch >= m->next_epoch;
}

static bool in_doubt(const edgesleep_monitor *m, const es_lane *lane, const es_slot *slot)
{
    return is_open(m, slot) && slot->last_s > lane->believed_s;
}

static void believe(es_lane *lane, double time_s)
{
    if (time_s > lane->believed_s) {
        lane->stride_s = time_s - lane->believed_s;
        lane->believed_s = time_s;
    }
}

/* The signal came back from a jump, so what it sent there was astray. */
static void forget_from(es_lane *lane, double time_s)
{
    for (int slot = 0; slot < ES_SLOTS; slot++) {
        if (lane->slots[slot].last_s >= time_s) lane->slots[slot].epoch = -1;
    }
    for (uint8_t slot = 0; slot < ES_SLOTS; slot++) {
        if (lane->slots[slot].epoch > lane->slots[lane->newest].epoch) lane->newest = slot;
    }
}

/* The slot that closed longest ago; or else the oldest in doubt; or -1, if nobody has been polling. */
static int spare_slot(const edgesleep_monitor *m, const es_lane *lane)
{
    int spare = -1;
    for (int index = 0; index < ES_SLOTS; index++) {
        const es_slot *slot = &lane->slots[index];
        if (is_open(m, slot) && !in_doubt(m, lane, slot)) continue;
        if (spare < 0 || slot->epoch < lane->slots[spare].epoch) spare = index;
    }
    return spare;
}

/* Counts with every other row missing never run on steadily. Python waits, and has the room to. Here they
 * are believed sooner than lost, unless the caller's clock will close their epochs. */
static bool crowded(const edgesleep_monitor *m, const es_lane *lane, double time_s)
{
    int near = 0;
    for (const es_slot *slot = lane->slots; slot < lane->slots + ES_SLOTS; slot++) {
        near += in_doubt(m, lane, slot) && time_s < slot->first_s + CROWD_S;
    }
    return near >= ES_SLOTS - 3;
}

/* Believe a stamp that is later than all the others of its lane, or leave it in doubt. */
static void judge(edgesleep_monitor *m, es_signal signal, double time_s)
{
    es_lane *lane = &m->lanes[signal];
    const es_slot *newest = &lane->slots[lane->newest];
    const bool doubting = in_doubt(m, lane, newest);
    const double before_s = doubting ? newest->last_s : lane->believed_s;

    if (signal == ES_COUNTS) lane->shortest_s = es_min(lane->shortest_s, time_s - before_s);
    if (doubting) {
        const bool steady = lane->steady_from_s <= time_s && time_s <= before_s + longest_step_s[signal];
        if (!steady) lane->steady_from_s = time_s;
        const bool forced = !steady && signal == ES_COUNTS && !m->has_clock && crowded(m, lane, time_s);
        if (time_s < lane->steady_from_s + STEADY_S && !forced) return;
    } else if (time_s > es_max(before_s, 0.0) + JUMP_S) {
        const double usual_s = lane->stride_s <= longest_step_s[signal] ? lane->stride_s : 0.0;
        if (time_s > es_max(before_s, 0.0) + ES_LATE * usual_s) {
            lane->steady_from_s = time_s;
            return;
        }
    }
    lane->stride_s = time_s - before_s;
    lane->believed_s = time_s;
    m->clock_s = es_max(m->clock_s, time_s);
}

int es_admit(edgesleep_monitor *m, es_signal signal, double time_s, bool *fresh)
{
    es_lane *lane = &m->lanes[signal];
    es_slot *slot = &lane->slots[lane->newest];

    m->idle = false;
    lane->plain_until_s = ES_NEVER;
    if (!(time_s >= 0 && time_s > lane->believed_s && within_reach(m, time_s))) return -1;
    lane->seen = true;
    if (is_open(m, slot) && time_s <= slot->last_s) {
        if (time_s >= lane->steady_from_s) return -1;
        forget_from(lane, time_s);
        slot = &lane->slots[lane->newest];
    }

    *fresh = !is_open(m, slot) || time_s >= (slot->epoch + 1) * ES_EPOCH_S;
    const int index = *fresh ? spare_slot(m, lane) : lane->newest;
    if (index < 0) return -1;
    judge(m, signal, time_s);

    if (*fresh) {
        const int32_t epoch = (int32_t)(time_s / ES_EPOCH_S);
        if (epoch < m->next_epoch) return -1;
        lane->newest = (uint8_t)index;
        slot = &lane->slots[index];
        slot->epoch = epoch;
        slot->first_s = time_s;
        slot->last_s = ES_NEVER;
    }
    slot->before_last_s = slot->last_s;
    slot->last_s = time_s;
    if (time_s == lane->believed_s) lane->plain_until_s = (slot->epoch + 1) * ES_EPOCH_S;
    return index;
}

int es_slot_of(const edgesleep_monitor *m, es_signal signal, int32_t epoch)
{
    for (int slot = 0; slot < ES_SLOTS && epoch >= 0; slot++) {
        if (m->lanes[signal].slots[slot].epoch == epoch) return slot;
    }
    return -1;
}

bool es_advance(edgesleep_monitor *m, double time_s)
{
    if (!within_reach(m, time_s)) return false;
    m->clock_s = es_max(m->clock_s, time_s);
    m->has_clock = true;
    m->idle = false;
    return true;
}

static bool has_passed(const es_lane *lane, double end_s)
{
    /* A count is stamped at the start of its interval, so the epoch's last one already completes it. */
    return lane->believed_s >= end_s
        || (lane->shortest_s <= ES_EPOCH_S && fabs(lane->believed_s + lane->shortest_s - end_s) < 1e-6);
}

bool es_epoch_due(const edgesleep_monitor *m)
{
    const double end_s = (m->next_epoch + 1) * ES_EPOCH_S;
    unsigned passed = 0;

    if (m->clock_s >= end_s + GRACE_S) return true;
    for (int signal = 0; signal < ES_SIGNALS; signal++) {
        if (!m->lanes[signal].seen) continue;
        if (!has_passed(&m->lanes[signal], end_s)) return false;
        passed |= ES_BIT(signal);
    }
    /* Samples come one by one, so a signal that the model reads is awaited even before its first. */
    if (passed & ES_BIT(ES_ACCELERATION)) passed |= ES_BIT(ES_COUNTS);
    return (passed & ES_WANTED) == ES_WANTED;
}

int32_t es_close_epoch(edgesleep_monitor *m)
{
    for (int signal = 0; signal < ES_SIGNALS; signal++) {
        es_lane *lane = &m->lanes[signal];
        const int slot = es_slot_of(m, (es_signal)signal, m->next_epoch);
        if (slot >= 0) { /* the clock has caught up with any stamps in doubt */
            believe(lane, lane->slots[slot].before_last_s);
            believe(lane, lane->slots[slot].last_s);
            if (slot == lane->newest) lane->plain_until_s = ES_NEVER;
        }
    }
    return m->next_epoch++;
}
