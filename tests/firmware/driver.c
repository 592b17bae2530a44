/* Drives the core for the tests. Calls come on stdin as 5 doubles each: which, time and up to 3 values.
 * Each state goes to stdout as doubles, followed by every feature of its epoch. */
#include <stdio.h>

#include "edgesleep_core.h"

enum { ADVANCE = ES_SIGNALS, FINISH, INIT, POWER_CYCLE, STOP_POLLING };

static void put(double value)
{
    fwrite(&value, sizeof value, 1, stdout);
}

static void put_state(const edgesleep_monitor *m, const edgesleep_state *state, long call)
{
    int model = -1, stage = -1;
    for (int n = 0; n < ES_MODELS; n++) model = es_all_models[n].name == state->model ? n : model;
    for (int n = 0; n < state->stage_count; n++) stage = state->stage_names[n] == state->stage ? n : stage;
    const double fields[] = {state->epoch, state->final, state->state, state->p_wake, model, stage, (double)call};
    fwrite(fields, sizeof fields, 1, stdout);
    for (int n = 0; n < ES_MOST_CLASSES; n++) put(state->p_stage[n]);
    for (int n = 0; n < ES_FEATURES; n++) put(es_feature_of(m, n, state->epoch));
}

int main(void)
{
    static edgesleep_monitor places[2];
    edgesleep_monitor *m = places;
    edgesleep_state state;
    bool polling = true;
    double in[5];

    for (long call = 0; fread(in, sizeof in, 1, stdin); call++) {
        switch ((int)in[0]) {
        case ES_ACCELERATION: edgesleep_push_acceleration(m, in[1], in[2], in[3], in[4]); break;
        case ES_COUNTS: edgesleep_push_counts(m, in[1], in[2]); break;
        case ES_HEART_RATE: edgesleep_push_heart_rate(m, in[1], in[2]); break;
        case ES_CONTACT: edgesleep_push_contact(m, in[1], in[2]); break;
        case ADVANCE: edgesleep_advance(m, in[1]); break;
        case FINISH: edgesleep_finish(m); polling = true; break;
        case INIT: edgesleep_init(m, in[2], in[3] != 0); break;
        case STOP_POLLING: polling = in[2] == 0; break;
        case POWER_CYCLE: { /* to erased memory at another address, with in[2] bytes left unwritten */
            edgesleep_monitor *other = m == places ? places + 1 : places;
            memset(other, 0xff, sizeof *m);
            memcpy(other, m, sizeof *m - (size_t)in[2]);
            memset(m, 0xff, sizeof *m);
            m = other;
            if (!edgesleep_valid(m)) fputs("not valid\n", stderr);
        }
        }
        while (polling && edgesleep_poll(m, &state)) put_state(m, &state, call);
    }
    return 0;
}
