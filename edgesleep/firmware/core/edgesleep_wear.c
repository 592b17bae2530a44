/* Telling a sensor on the table from a sleeper who lies still. Mirrors signals/wear.py. */
#include "edgesleep_core.h"

#define CANNOT_TELL 0.5       /* contact between 0 and this is only a doubt */
#define NO_COUNTS_EPOCHS 180u /* 90 min: Choi et al., Med Sci Sports Exerc 43, 2011 */
#define STILL_EPOCHS 120u     /* 60 min: van Hees et al., PLoS ONE 8, 2013 */
#define DESPITE_PULSE 2u      /* a sensor can find a pulse in a table, so one only lengthens the wait */
#define DOUBTED_EPOCHS 4u
#define LAST_DOUBTS 2u
#define FROZEN_EPOCHS 30u
#define FROZEN_BEFORE_SILENCE_EPOCHS 14u
#define FROZEN_READINGS 12u

void es_contact_add(es_contact *contact, double on_skin)
{
    if (!(on_skin >= 0)) return;
    const bool doubt = on_skin > 0 && on_skin < CANNOT_TELL;
    contact->said++;
    contact->on += on_skin > CANNOT_TELL;
    contact->off += on_skin == 0;
    contact->doubts += doubt;
    contact->last_doubts = doubt ? contact->last_doubts + 1 : 0;
}

/* Whether the sensor has hinted for long enough that it is off the skin. */
static bool doubts_say_off(es_wear *wear, const es_contact *contact, bool pulse, bool alive, bool silent)
{
    if (contact && contact->said) {
        wear->last_doubts = contact->last_doubts + (contact->doubts == contact->said ? wear->last_doubts : 0);
        wear->doubted = contact->doubts > contact->said / 2 ? wear->doubted + !alive : 0;
    } else if (pulse) {
        wear->doubted = wear->last_doubts = 0;
    }
    return wear->doubted >= DOUBTED_EPOCHS || (silent && wear->last_doubts >= LAST_DOUBTS);
}

/* Whether the heart rate has kept one value for too long, with no sign of life beside it. */
static bool pulse_is_frozen(es_wear *wear, const es_pulse *readings, bool pulse, bool alive, bool silent)
{
    const bool read = readings && readings->reported > 0;
    if (alive || (read && (readings->varied || readings->reported != wear->frozen_bpm))) {
        wear->frozen = wear->frozen_readings = 0;
    } else if (pulse) {
        wear->frozen++;
        wear->frozen_readings += read;
    }
    if (read) wear->frozen_bpm = readings->reported;
    return wear->frozen >= (silent ? FROZEN_BEFORE_SILENCE_EPOCHS : FROZEN_EPOCHS)
        && wear->frozen_readings >= FROZEN_READINGS;
}

bool es_is_worn(es_wear *wear, const es_evidence *seen)
{
    const es_contact *contact = seen->contact;
    const bool on_skin = contact && contact->on && contact->on >= contact->off;
    const bool off_skin = contact && contact->off > contact->on;
    const bool pulse = seen->standing || (seen->readings && seen->readings->reported > 0);
    const bool has_counts = !isnan(seen->counts), moved = seen->counts > 0 || seen->varies;
    const bool silent = seen->silent && !pulse;
    const bool doubted = doubts_say_off(wear, contact, pulse, moved || on_skin, silent);
    const bool frozen = pulse_is_frozen(wear, seen->readings, pulse, moved || on_skin, silent);

    if (on_skin) {
        wear->without_counts = wear->still = 0;
        return true;
    }
    /* A gap neither adds to a run nor ends it. */
    if (has_counts) wear->without_counts = seen->counts > 0 ? 0 : wear->without_counts + 1;
    if (seen->has_motion) wear->still = moved ? 0 : wear->still + 1;
    if (off_skin || doubted || frozen) return false;
    if (!has_counts && !seen->has_motion) return true;
    const uint32_t wait = pulse ? DESPITE_PULSE : 1;
    return wear->without_counts < wait * NO_COUNTS_EPOCHS && wear->still < wait * STILL_EPOCHS;
}
