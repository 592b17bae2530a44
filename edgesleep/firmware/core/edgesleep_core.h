/* What the core's files share: the shape of the generated table, and each file's functions.
 *
 * A sample passes through edgesleep_epochs.c (its stamp), then edgesleep_motion.c or edgesleep_readings.c
 * (its value). A closed epoch passes through edgesleep_sources.c, edgesleep_features.c and
 * edgesleep_scoring.c. Each file names the Python that it mirrors.
 */
#ifndef EDGESLEEP_CORE_H
#define EDGESLEEP_CORE_H

#include <math.h>
#include <stddef.h>
#include <string.h>

#include "edgesleep.h"

#if defined(__FAST_MATH__) || (defined(__FINITE_MATH_ONLY__) && __FINITE_MATH_ONLY__)
#error "edgesleep marks what is missing with NaN, so it must not be compiled with -ffast-math"
#endif

#define ES_EPOCH_S ((double)EDGESLEEP_EPOCH_S)
#define ES_MISSING ((double)NAN)
#define ES_NEVER (-(double)INFINITY)
#define ES_BIT(signal) (1u << (signal))
#define ES_MOST_CLASSES 5
#define ES_LATE 1.25 /* a slow signal's next sample is on time until this many of its steps have passed */
#define ES_LONGEST_COUNT_STEP_S 31.0
#define ES_LONGEST_PULSE_STEP_S 360.0

/* ---- The table: edgesleep_model.c ---- */

/* What is measured of an epoch's samples. */
typedef enum {
    ES_ACTIVITY, ES_ENMO_MG, ES_ANGLE_CHANGE_DEG, ES_ELEVATION_DEG, ES_BPM, ES_BPM_RANGE, ES_BPM_STEP,
    ES_MEASURES
} es_measure;

/* How a series is made of x, the value of its source, and its constants a and b. */
typedef enum {
    ES_MEASURED, /* the source is an es_measure, and no series */
    ES_LOG,      /* ln(a + x) */
    ES_LOG1P,    /* ln(1 + a x) */
    ES_ABOVE,    /* 1 if x > a, else 0 */
    ES_LOGISTIC, /* of a (x - b) */
    ES_FADING,   /* running mean that keeps a of its weight each epoch */
    ES_EXCESS,   /* x less that mean */
    ES_STEP,     /* size of the latest change */
    ES_SINCE,    /* ln(1 + epochs since x > a), counting up to b */
    ES_OF_PEAK,  /* x over its peak, which keeps a of itself each epoch */
    ES_RELATIVE, /* x less its baseline's median */
    ES_ROBUST    /* that over (interquartile range + a), within -b to b */
} es_operation;

typedef struct {
    uint8_t operation;
    uint8_t cells;       /* how many of its latest values the window keeps, in a ring; maybe none */
    uint16_t first_cell;
    uint16_t source;     /* an earlier series */
    int16_t memory;      /* its tracker or baseline, or -1 */
    float a, b;
} es_series;

typedef enum { ES_MEAN, ES_AUTOCORRELATION, ES_NONZERO } es_statistic;

/* A statistic of a series over epochs first to last, counted from the one that is scored. */
typedef struct {
    uint16_t series;
    int8_t first, last;
    uint8_t statistic;
} es_feature;

/* (feature - mean) * scale, or 0 if the feature is missing. */
typedef struct {
    uint16_t feature;
    float mean, scale;
} es_term;

/* Weighted sums of terms, each of which is first held within -limit to limit. */
typedef struct {
    const uint16_t *terms; /* places in es_all_terms */
    const float *weights;  /* [term][output] */
    const float *bias;     /* [output] */
    uint16_t term_count, outputs;
    float limit;
} es_linear;

typedef struct {
    es_linear log_odds;         /* of each kind of sleep against wake */
    const float *prior_weights; /* [column of the prior][output], or NULL with the prior off */
    float threshold;            /* the p_wake from which an epoch is called wake */
    float stage_weights[ES_MOST_CLASSES - 1];
} es_decision;

/* Half-precision numbers, of which the nth has the bits (256 bits + fraction + n slope) / 256. */
typedef struct {
    uint8_t length, fraction;
    uint16_t bits;
    int16_t slope;
} es_run;

typedef struct {
    const char *name;
    uint8_t namesake; /* the first model of this name; nothing is handed over between the two */
    uint8_t signals;
    uint8_t classes;
    const char *const *stages;   /* NULL if there are only two classes */
    es_decision decisions[2][2]; /* [final][prior on] */
    es_linear up;                /* plainly up, if any output reaches 0 */
    const es_run *prior;         /* [column][epoch since bedtime] */
    uint16_t prior_epochs, prior_columns;
} es_model;

extern const es_series es_all_series[ES_SERIES];
extern const es_feature es_all_features[ES_FEATURES];
extern const es_term es_all_terms[];
extern const es_model es_all_models[ES_MODELS]; /* best first */

/* ---- edgesleep_epochs.c ---- */

void es_epochs_init(edgesleep_monitor *m);
/* Judge a stamp. Returns the sample's slot, or -1. `fresh` tells that the slot's sums must start anew. */
int es_admit(edgesleep_monitor *m, es_signal signal, double time_s, bool *fresh);
/* A short cut through es_admit. Nearly every stamp of a fast signal follows a believed one in the same
 * epoch, and so belongs to the newest slot and can close nothing. */
static inline bool es_admit_plain(edgesleep_monitor *m, es_lane *lane, double time_s)
{
    if (!(time_s > lane->believed_s && time_s < lane->plain_until_s)) return false;
    lane->stride_s = time_s - lane->believed_s;
    lane->slots[lane->newest].before_last_s = lane->believed_s;
    lane->slots[lane->newest].last_s = lane->believed_s = time_s;
    if (time_s > m->clock_s) m->clock_s = time_s;
    return true;
}
/* The slot that holds an epoch of a signal, or -1. */
int es_slot_of(const edgesleep_monitor *m, es_signal signal, int32_t epoch);
bool es_advance(edgesleep_monitor *m, double time_s);
/* Whether no more samples are awaited for the next epoch. */
bool es_epoch_due(const edgesleep_monitor *m);
/* Close the next epoch, and return its number. Its slots stay readable until the next sample. */
int32_t es_close_epoch(edgesleep_monitor *m);

/* ---- edgesleep_motion.c ---- */

void es_motion_open(edgesleep_monitor *m, int slot);
void es_motion_add(edgesleep_monitor *m, es_motion *motion, double time_s, double x, double y, double z);
/* Complete a slot's sums. Returns whether the epoch was sampled well enough to use them. */
bool es_motion_seal(edgesleep_monitor *m, int slot);
/* Of a sealed slot: set the measures of movement, and return whether any axis varied. */
bool es_motion_measure(const es_motion *motion, double measures[ES_MEASURES]);

/* ---- edgesleep_readings.c ---- */

void es_counts_open(edgesleep_monitor *m, int slot);
void es_counts_add(es_counts *counts, double time_s, double value);
/* Missing if the epoch has too few. */
double es_counts_total(const edgesleep_monitor *m, int32_t epoch);
void es_pulse_add(es_pulse *pulse, int32_t epoch, double time_s, double bpm);
void es_pulse_measure(const es_pulse *pulse, double measures[ES_MEASURES]);
void es_pace_update(es_pace *pace, const es_pulse *pulse);
double es_pace_step_s(const es_pace *pace);
bool es_pace_too_slow(const es_pace *pace);
bool es_pace_stands(const es_pace *pace, double end_s);

/* ---- edgesleep_wear.c ---- */

/* What one epoch shows of whether the sensor is worn. */
typedef struct {
    const es_contact *contact; /* these two are NULL if none came */
    const es_pulse *readings;
    double counts; /* or missing */
    bool standing; /* whether a slow sensor's last reading still stands */
    bool has_motion, varies;
    bool silent; /* whether no sample of any kind came */
} es_evidence;

void es_contact_add(es_contact *contact, double on_skin);
bool es_is_worn(es_wear *wear, const es_evidence *seen);

/* ---- edgesleep_sources.c ---- */

typedef struct {
    double measures[ES_MEASURES]; /* to be read only if some signal is usable */
    unsigned usable;
    bool worn;
} es_epoch;

void es_read_epoch(edgesleep_monitor *m, int32_t number, es_epoch *epoch);

/* ---- edgesleep_features.c ---- */

void es_features_init(edgesleep_monitor *m);
void es_append_row(edgesleep_monitor *m, const es_epoch *epoch);
/* A feature of one of the last 11 epochs. What has not come yet is left out. */
float es_feature_of(const edgesleep_monitor *m, int feature, int32_t epoch);

/* ---- edgesleep_quantiles.c ---- */

/* As numpy.quantile. It is the quicker, the nearer `guess` is, and leaves there a value near the answer. */
float es_quantile(const float *values, int count, float level, float *guess);
float es_median(const float *values, int count);
double es_lower_median(const double *values, int count);

/* ---- edgesleep_scoring.c ---- */

void es_score(edgesleep_monitor *m, int32_t epoch, bool final, edgesleep_state *state);

static inline double es_min(double a, double b) { return a < b ? a : b; }
static inline double es_max(double a, double b) { return a > b ? a : b; }
static inline double es_within(double value, double limit) { return es_max(-limit, es_min(limit, value)); }
/* Exact enough here, and a kilobyte smaller than libm's. */
static inline double es_log1p(double value) { return log(1 + value); }

#endif
