/* edgesleep on a device: samples in, sleep and wake out. C99 and libm, with no heap and no globals.
 *
 *     static edgesleep_monitor monitor;
 *     edgesleep_state state;
 *
 *     edgesleep_init(&monitor, 0.0, true);
 *     ...
 *     edgesleep_push_acceleration(&monitor, time_s, x, y, z);
 *     edgesleep_push_heart_rate(&monitor, time_s, bpm);
 *     while (edgesleep_poll(&monitor, &state)) show(&state);
 *
 * Times are seconds from the start of the night. Each signal comes in time order, and may lag 30 s behind
 * the others. Calls on one monitor must not overlap. Do not compile with -ffast-math: NaN marks what is
 * missing.
 */
#ifndef EDGESLEEP_H
#define EDGESLEEP_H

#include <stdbool.h>
#include <stdint.h>

#include "edgesleep_memory.h"

#ifdef __cplusplus
extern "C" {
#endif

#define EDGESLEEP_EPOCH_S 30

/* All that is known of a night. It holds no pointer, so its bytes can be copied to flash and back. */
typedef struct es_monitor edgesleep_monitor;

typedef enum { EDGESLEEP_WAKE, EDGESLEEP_SLEEP, EDGESLEEP_NOT_WORN, EDGESLEEP_NO_SIGNAL } edgesleep_kind;

/* One answer. Each epoch gets a provisional one as it closes, and a final one 10 epochs later. */
typedef struct {
    int32_t epoch; /* it begins at epoch * EDGESLEEP_EPOCH_S */
    edgesleep_kind state;
    bool final;
    float p_wake;      /* NaN if no model answered */
    const char *model; /* the name of the model that answered, or NULL */
    const char *stage; /* NULL unless a staging model answered; then the next three are set too */
    int stage_count;
    const char *const *stage_names;
    float p_stage[5];
} edgesleep_state;

/* Begin a night. The time-of-night prior counts from lights_off_s; turn it off for naps and all-day wear. */
void edgesleep_init(edgesleep_monitor *monitor, double lights_off_s, bool prior);

/* Whether bytes read back from flash are a monitor of this very export. If not, call edgesleep_init.
 * It recognises erased flash, a copy cut short, and another model or version. It is not a checksum. */
bool edgesleep_valid(const edgesleep_monitor *monitor);

/* Take in one sample. The result is false if its stamp is refused: not a number, negative, repeated,
 * backwards, too late for its epoch, or over 24 h ahead. It is false too if 3 min of the signal await a
 * poll. After a jump of over a minute, stamps move the clock only once they have run on for 10 s. Values
 * that no sensor could have measured are left out. */

/* In g, gravity included, at 10 to 200 Hz. */
bool edgesleep_push_acceleration(edgesleep_monitor *monitor, double time_s, double x, double y, double z);
/* ActiGraph vector-magnitude counts of an interval of up to 30 s that starts at time_s. */
bool edgesleep_push_counts(edgesleep_monitor *monitor, double time_s, double counts);
/* Readings may be up to 6 min apart. */
bool edgesleep_push_heart_rate(edgesleep_monitor *monitor, double time_s, double bpm);
/* The sensor's own word, if it has one: 1 on the skin, and 0 off it. */
bool edgesleep_push_contact(edgesleep_monitor *monitor, double time_s, double on_skin);

/* Let time pass, so that epochs close while no samples come. False if that is over 24 h ahead. */
bool edgesleep_advance(edgesleep_monitor *monitor, double time_s);

/* End the night. Polling then gives the remaining states, and samples are refused. */
void edgesleep_finish(edgesleep_monitor *monitor);

/* Give the next state, or return false if none is due. Epochs are scored here, and not as samples come.
 * Poll until it returns false after each sample, or after each batch that spans up to a minute. */
bool edgesleep_poll(edgesleep_monitor *monitor, edgesleep_state *state);

/* "wake", "sleep", "not_worn" or "no_signal". */
const char *edgesleep_kind_name(edgesleep_kind kind);

#ifdef __cplusplus
}
#endif

#endif
