/* What a monitor holds. It is private, and is shown only so that a caller can allocate one. */
#ifndef EDGESLEEP_MEMORY_H
#define EDGESLEEP_MEMORY_H

#include <stdbool.h>
#include <stdint.h>

#include "edgesleep_model.h"

#define ES_RATE_HZ 30                         /* of the even grid that acceleration is put on */
#define ES_SPAN_POINTS (5 * ES_RATE_HZ)       /* each wrist angle is of 5 s */
#define ES_FILTER_ORDER 7                     /* of the band-pass for counts */
#define ES_PULSE_STEPS 6                      /* heart rate is averaged over each 5 s */
#define ES_RECENT_STAMPS 10                   /* from which the interval of a device's counts is told */
#define ES_HALF_WINDOW 10                     /* epochs on each side of the one that is scored */
#define ES_WINDOW (2 * ES_HALF_WINDOW + 1)
#define ES_BASELINE_EPOCHS 480

/* Epochs that a signal can have open: two that wait for other signals, and those after a jump in doubt. */
#define ES_SLOTS 6

/* The length of an array that the model may have no use for. C has no empty arrays. */
#define ES_ROOM(length) ((length) > 0 ? (length) : 1)

typedef enum { ES_ACCELERATION, ES_COUNTS, ES_HEART_RATE, ES_CONTACT, ES_SIGNALS } es_signal;

/* The stamps of one signal in one epoch. The slot is free once that epoch has closed. */
typedef struct {
    double first_s, before_last_s, last_s;
    int32_t epoch;
} es_slot;

typedef struct {
    es_slot slots[ES_SLOTS];
    double believed_s;    /* the newest stamp that is believed; those beyond it are in doubt */
    double stride_s;      /* the step that led to it; as long a one again is no jump */
    double steady_from_s; /* where the newest steady run of doubted stamps began */
    double shortest_s;    /* counts only: the shortest step so far, which is their interval */
    double plain_until_s; /* the end of the newest slot, if that is open and believed */
    uint8_t newest;
    bool seen;
} es_lane;

/* Samples are not kept. Each is folded at once into the sums of its slot: one of the next four. */

typedef struct {
    double filter[3][ES_FILTER_ORDER];
    double last_s, last[3]; /* the latest good sample */
    double start_s;
    double point_s;         /* when the next point of the grid is due */
    double counts, enmo;
    float origin[3], sum[3], squares[3]; /* of the points less the first, for their variance */
    float angle, angle_change;
    float second_sum[3], elevations[ES_ROOM(ES_USES_ELEVATION * 30)];
    uint32_t good, too_strong; /* samples that are used, and numbers that are not */
    uint32_t weak, strong;     /* those of either kind that cannot be gravity alone */
    uint16_t points, tenth[3], second[3];
    uint8_t seconds, next_second, spans;
    bool goes_on; /* whether the filter carries on from the epoch before */
    bool joined;  /* whether `last` is set */
} es_motion;

typedef struct {
    double stamps[ES_RECENT_STAMPS], total; /* the stamps reach back into earlier epochs */
    uint32_t good;
    uint8_t stamp_count;
} es_counts;

typedef struct {
    double sums[ES_PULSE_STEPS];
    double first_s, last_s, last_bpm, longest_wait_s; /* of the plausible readings */
    double reported;                                  /* the last rate above zero, plausible or not */
    uint32_t readings[ES_PULSE_STEPS], good;
    bool varied;
} es_pulse;

typedef struct {
    uint32_t said, on, off, doubts, last_doubts;
} es_contact;

/* How often heart rate is read. */
typedef struct {
    double last_s, last_bpm, waits_s[3];
    uint8_t wait_count;
} es_pace;

/* Runs of epochs, or of samples, that speak for a sensor on the table. */
typedef struct {
    double frozen_bpm;
    uint32_t without_counts, still, doubted, last_doubts, frozen, frozen_readings;
} es_wear;

typedef struct {
    float values[ES_BASELINE_EPOCHS]; /* a ring */
    float quartiles[3];               /* as last found, which is where the next search starts */
    int32_t epoch;                    /* of the newest value, since trackers of one series share it */
    uint16_t count, next;
} es_baseline;

/* One head's shift of the log odds of wake, after a change of model. */
typedef struct {
    double shift, margins[ES_MODELS];
    int32_t epoch;
    int8_t model;
} es_handover;

struct es_monitor {
    uint32_t opening_mark;
    bool prior, finished;
    bool has_clock; /* whether the caller lets time pass */
    bool idle; /* polling found no state, and nothing that could bring one has happened since */

    double clock_s; /* the latest time that is known to have come */
    int32_t next_epoch;
    es_lane lanes[ES_SIGNALS];
    es_motion motion[ES_ROOM(ES_READS_MOTION * ES_SLOTS)];
    es_counts counts[ES_ROOM(ES_READS_COUNTS * ES_SLOTS)];
    es_pulse pulse[ES_SLOTS];
    es_contact contact[ES_SLOTS];
    float span[3][ES_ROOM(ES_USES_ANGLE * ES_SPAN_POINTS)];

    uint8_t usable_before, stubs_in_a_row;
    es_pace pace;
    es_wear wear;

    double trackers[ES_ROOM(ES_TRACKERS)][2];
    es_baseline baselines[ES_ROOM(ES_BASELINES)];
    float window[ES_CELLS];
    uint8_t usable[ES_WINDOW]; /* these two are rings, by epoch */
    bool worn[ES_WINDOW];
    int32_t rows, finals; /* epochs that have had their provisional state, and their final one */

    double bedtime_s; /* where the prior begins */
    uint8_t slept;
    es_handover handovers[2];

    uint32_t closing_mark;
};

#endif
