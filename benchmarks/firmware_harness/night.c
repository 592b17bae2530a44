/* Makes a list of calls on the core, and writes down its states and their cost. See firmware_runs.py. */
#include <string.h>

#include "edgesleep.h"
#include "harness.h"

enum { ACCELERATION, COUNTS, HEART_RATE, CONTACT, ADVANCE, RESTART };

typedef struct {
    int64_t kind;
    double time_s, values[3];
} call;

static call calls[1024];
static edgesleep_monitor monitors[2];

static void write_states(edgesleep_monitor *monitor)
{
    edgesleep_state state;
    while (edgesleep_poll(monitor, &state)) {
        struct {
            int32_t epoch, state, final;
            float p_wake;
        } answer = {state.epoch, (int32_t)state.state, state.final, state.p_wake};
        write_bytes(&answer, sizeof answer);
    }
}

/* As after a reset: the bytes come back at another address, and the old ones are gone. */
static edgesleep_monitor *restarted(edgesleep_monitor *old)
{
    edgesleep_monitor *copy = &monitors[old == monitors];
    memcpy(copy, old, sizeof *copy);
    memset(old, 0xFF, sizeof *old);
    if (!edgesleep_valid(copy))
        edgesleep_init(copy, 0.0, true);
    return copy;
}

void run_night(void)
{
    edgesleep_monitor *monitor = monitors;
    uint64_t work = 0;
    size_t count;
    edgesleep_init(monitor, 0.0, true);
    do {
        count = read_bytes(calls, sizeof calls) / sizeof *calls;
        work_done();
        for (const call *next = calls; next < calls + count; next++) {
            const double *values = next->values;
            if (next->kind == ACCELERATION)
                edgesleep_push_acceleration(monitor, next->time_s, values[0], values[1], values[2]);
            else if (next->kind == COUNTS)
                edgesleep_push_counts(monitor, next->time_s, values[0]);
            else if (next->kind == HEART_RATE)
                edgesleep_push_heart_rate(monitor, next->time_s, values[0]);
            else if (next->kind == CONTACT)
                edgesleep_push_contact(monitor, next->time_s, values[0]);
            else if (next->kind == ADVANCE)
                edgesleep_advance(monitor, next->time_s);
            else if (next->kind == RESTART)
                monitor = restarted(monitor);
            write_states(monitor);
        }
        if (!count) {
            edgesleep_finish(monitor);
            write_states(monitor);
        }
        work += work_done();
    } while (count);
    uint64_t costs[3] = {work, deepest_stack(), sizeof *monitor};
    write_bytes(costs, sizeof costs);
}
