/* Raw acceleration: put on an even 30 Hz grid as it comes, and measured point by point.
 * Mirrors signals/acceleration.py and counts.py, and features/motion.py and posture.py. */
#include "edgesleep_core.h"

#define POINTS (EDGESLEEP_EPOCH_S * ES_RATE_HZ)
#define SPANS (POINTS / ES_SPAN_POINTS)
#define WEAKEST_G 0.5   /* an epoch's median magnitude, from a poor calibration... */
#define STRONGEST_G 2.5 /* ...to a hard run */
#define LARGEST_G 32.0  /* twice the widest range of a wearable's sensor */
#define SLOWEST_HZ 8u   /* 10 Hz with room for uneven stamps */
#define STILL_G 0.013f  /* van Hees et al., PLoS ONE 8, 2013 */
#define DEGREES 57.29578f

/* ---- Counts, by ActiGraph's algorithm: Neishabouri et al., Scientific Reports 12, 11958 (2022) ---- */

/* The poles are so near 1 that single precision would change the counts. */
static const double band_b[ES_FILTER_ORDER + 1] = {
    -0.009341062898525, -0.025470289659360, -0.004235264826105, 0.044152415456420,
    0.036493718347760,  -0.011893961934740, -0.022917390623150, -0.006788163862310,
};
static const double band_a[ES_FILTER_ORDER + 1] = {
    1.0,              -3.63367395910957, 5.03689812757486,  -3.09612247819666,
    0.50620507633883, 0.32421701566682,  -0.15685485875559, 0.0194913020589,
};
#define GAIN_PER_MG ((3.0 / 4096) / (2.6 / 256) * 237.5 / 1000)
#define DEAD_BAND 4
#define CEILING 128

/* The state after an endless run of one value: a new posture after a gap is not a movement. */
static void settle(double state[ES_FILTER_ORDER], double mg)
{
    double zeros = 0, poles = 0, sum = 0;
    for (int n = 0; n <= ES_FILTER_ORDER; n++) {
        zeros += band_b[n];
        poles += band_a[n];
    }
    for (int n = ES_FILTER_ORDER; n > 0; n--) {
        sum += band_b[n] - zeros / poles * band_a[n];
        state[n - 1] = sum * mg;
    }
}

/* Direct form II transposed. */
static double band_pass(double s[ES_FILTER_ORDER], double x)
{
    const double y = band_b[0] * x + s[0];
    s[0] = s[1] + band_b[1] * x - band_a[1] * y;
    s[1] = s[2] + band_b[2] * x - band_a[2] * y;
    s[2] = s[3] + band_b[3] * x - band_a[3] * y;
    s[3] = s[4] + band_b[4] * x - band_a[4] * y;
    s[4] = s[5] + band_b[5] * x - band_a[5] * y;
    s[5] = s[6] + band_b[6] * x - band_a[6] * y;
    s[6] = band_b[7] * x - band_a[7] * y;
    return y;
}

/* As rint, which is a slow call on most processors: a double this large has no room for a fraction. */
static double rounded(double value)
{
    const double shifted = value + 0x1.8p52;
    return shifted - 0x1.8p52;
}

static inline uint16_t level_of(double state[ES_FILTER_ORDER], double g)
{
    const int level = (int)fabs(band_pass(state, rounded(g * 1000)) * GAIN_PER_MG);
    return (uint16_t)(level < DEAD_BAND ? 0 : level < CEILING ? level : CEILING);
}

/* Levels are averaged over each tenth of a second, and summed over each second. */
static void count_point(es_motion *motion, const double xyz[3])
{
    motion->tenth[0] += level_of(motion->filter[0], xyz[0]);
    motion->tenth[1] += level_of(motion->filter[1], xyz[1]);
    motion->tenth[2] += level_of(motion->filter[2], xyz[2]);
    if (motion->points % 3 != 2) return;
    for (int axis = 0; axis < 3; axis++) {
        motion->second[axis] += motion->tenth[axis] / 3;
        motion->tenth[axis] = 0;
    }
    if (motion->points % ES_RATE_HZ != ES_RATE_HZ - 1) return;
    uint32_t squares = 0;
    for (int axis = 0; axis < 3; axis++) {
        squares += (uint32_t)motion->second[axis] * motion->second[axis];
        motion->second[axis] = 0;
    }
    motion->counts += sqrt(squares);
}

/* ---- Angles ---- */

static float degrees_above(float up, float a, float b)
{
    return DEGREES * atan2f(up, sqrtf(a * a + b * b));
}

/* The arm angle of van Hees et al. (PLoS ONE 10, 2015), from each axis's median over 5 s. */
static void end_span(es_motion *motion, float x, float y, float z)
{
    const float angle = degrees_above(z, x, y), change = fabsf(angle - motion->angle);
    if (motion->spans++ > 0 && change > motion->angle_change) motion->angle_change = change;
    motion->angle = angle;
}

static void span_point(edgesleep_monitor *m, es_motion *motion, int point, const double xyz[3])
{
    if (point / ES_SPAN_POINTS < motion->spans) return;
    for (int axis = 0; axis < 3; axis++) m->span[axis][point % ES_SPAN_POINTS] = (float)xyz[axis];
    if (point % ES_SPAN_POINTS != ES_SPAN_POINTS - 1) return;
    end_span(motion, es_median(m->span[0], ES_SPAN_POINTS), es_median(m->span[1], ES_SPAN_POINTS),
             es_median(m->span[2], ES_SPAN_POINTS));
}

/* All slots share the points of one span. A slot gives them up by holding its last sample to the span's end. */
static void give_up_span(edgesleep_monitor *m, es_motion *motion)
{
    if (!motion->good || motion->points == POINTS) return;
    const int end = (motion->points / ES_SPAN_POINTS + 1) * ES_SPAN_POINTS;
    for (int point = motion->points; point < end; point++) span_point(m, motion, point, motion->last);
}

static void elevation_point(es_motion *motion, const double xyz[3])
{
    float *sum = motion->second_sum;
    for (int axis = 0; axis < 3; axis++) sum[axis] += (float)xyz[axis];
    if (motion->points % ES_RATE_HZ != ES_RATE_HZ - 1) return;
    motion->elevations[motion->points / ES_RATE_HZ] = degrees_above(fabsf(sum[0]), sum[1], sum[2]);
    sum[0] = sum[1] = sum[2] = 0;
}

/* ---- The grid ---- */

static void first_point(es_motion *motion, const double xyz[3])
{
    for (int axis = 0; axis < 3; axis++) {
        motion->origin[axis] = (float)xyz[axis];
        if (ES_READS_COUNTS && !motion->goes_on) settle(motion->filter[axis], rounded(xyz[axis] * 1000));
    }
}

static inline void spread_point(es_motion *motion, int axis, double g)
{
    const float offset = (float)g - motion->origin[axis];
    motion->sum[axis] += offset;
    motion->squares[axis] += offset * offset;
}

/* This runs 30 times a second, which is why the axes are written out. */
static void add_point(edgesleep_monitor *m, es_motion *motion, const double xyz[3])
{
    if (motion->points == 0) first_point(motion, xyz);
    spread_point(motion, 0, xyz[0]);
    spread_point(motion, 1, xyz[1]);
    spread_point(motion, 2, xyz[2]);
    if (ES_READS_COUNTS) count_point(motion, xyz);
    if (ES_USES_ENMO) motion->enmo += es_max(sqrt(xyz[0] * xyz[0] + xyz[1] * xyz[1] + xyz[2] * xyz[2]) - 1, 0);
    if (ES_USES_ANGLE) span_point(m, motion, motion->points, xyz);
    if (ES_USES_ELEVATION) elevation_point(motion, xyz);
    motion->points++;
}

void es_motion_open(edgesleep_monitor *m, int slot)
{
    es_motion *motion = &m->motion[slot];
    const es_slot *slots = m->lanes[ES_ACCELERATION].slots;
    const int before = es_slot_of(m, ES_ACCELERATION, slots[slot].epoch - 1);

    memset(motion, 0, sizeof *motion);
    for (int other = 0; ES_USES_ANGLE && other < ES_SLOTS; other++) {
        if (slots[other].epoch >= m->next_epoch) give_up_span(m, &m->motion[other]);
    }
    motion->start_s = motion->point_s = slots[slot].epoch * ES_EPOCH_S;
    if (before < 0 || !es_motion_seal(m, before)) return;
    /* Python runs the filter only through epochs for which the device sent no counts of its own. */
    motion->goes_on = ES_READS_COUNTS && isnan(es_counts_total(m, slots[before].epoch));

    const es_motion *earlier = &m->motion[before];
    for (int axis = 0; axis < 3; axis++) {
        /* An axis that reads 0 would decay into subnormal numbers, on which some processors are very slow. */
        for (int n = 0; n < ES_FILTER_ORDER; n++) {
            const double state = earlier->filter[axis][n];
            motion->filter[axis][n] = fabs(state) < 1e-100 ? 0 : state;
        }
        motion->last[axis] = earlier->last[axis];
    }
    motion->last_s = earlier->last_s;
    motion->joined = motion->start_s - earlier->last_s < 1.0;
}

static void remember(es_motion *motion, double time_s, double x, double y, double z)
{
    motion->last_s = time_s;
    motion->last[0] = x;
    motion->last[1] = y;
    motion->last[2] = z;
}

/* Add the points before a sample, on the line from the one before. */
static void draw_to(edgesleep_monitor *m, es_motion *motion, double time_s, double x, double y, double z)
{
    const double *last = motion->last;
    while (motion->point_s < time_s) {
        const double share = (motion->point_s - motion->last_s) / (time_s - motion->last_s);
        const double point[3] = {
            last[0] + (x - last[0]) * share, last[1] + (y - last[1]) * share, last[2] + (z - last[2]) * share
        };
        add_point(m, motion, point);
        motion->point_s = motion->start_s + motion->points / (double)ES_RATE_HZ;
    }
}

void es_motion_add(edgesleep_monitor *m, es_motion *motion, double time_s, double x, double y, double z)
{
    const double size = x * x + y * y + z * z;

    if (!(size > WEAKEST_G * WEAKEST_G && size < STRONGEST_G * STRONGEST_G)) {
        if (!(size > 0 && size < (double)INFINITY)) return; /* zero on all axes is how loggers fill a gap */
        motion->weak += size < 1;
        motion->strong += size > 1;
        if (size >= LARGEST_G * LARGEST_G) {
            motion->too_strong++;
            return;
        }
    }
    motion->good++;
    if (time_s >= motion->point_s) { /* as the first sample of each second is */
        const uint8_t second = (uint8_t)(time_s - motion->start_s);
        motion->seconds += second >= motion->next_second;
        motion->next_second = (uint8_t)(second + 1);
        /* Before an epoch's first sample its value is held, unless another came just before. */
        if (!motion->joined) remember(motion, motion->start_s - 1, x, y, z);
        motion->joined = true;
        draw_to(m, motion, time_s, x, y, z);
    }
    remember(motion, time_s, x, y, z);
}

bool es_motion_seal(edgesleep_monitor *m, int slot)
{
    es_motion *motion = &m->motion[slot];
    const double *last = motion->last;
    const uint32_t all = motion->good + motion->too_strong;
    const bool in_g = motion->weak <= all / 2 && all - motion->strong > all / 2; /* by the median */

    if (!in_g || motion->seconds < EDGESLEEP_EPOCH_S / 2) return false;
    if (motion->good < SLOWEST_HZ * (motion->seconds - 2u)) return false;
    /* Past the epoch's last sample its value is held: the next sample belongs to the future. */
    if (ES_USES_ANGLE) {
        give_up_span(m, motion);
        while (motion->spans < SPANS) end_span(motion, (float)last[0], (float)last[1], (float)last[2]);
    }
    draw_to(m, motion, motion->start_s + ES_EPOCH_S, last[0], last[1], last[2]);
    return true;
}

bool es_motion_measure(const es_motion *motion, double measures[ES_MEASURES])
{
    bool varies = false;
    if (ES_READS_COUNTS) measures[ES_ACTIVITY] = motion->counts;
    if (ES_USES_ENMO) measures[ES_ENMO_MG] = motion->enmo / POINTS * 1000;
    if (ES_USES_ANGLE) measures[ES_ANGLE_CHANGE_DEG] = (double)motion->angle_change;
    if (ES_USES_ELEVATION) {
        measures[ES_ELEVATION_DEG] = (double)es_median(motion->elevations, EDGESLEEP_EPOCH_S);
    }
    for (int axis = 0; axis < 3; axis++) {
        const float mean = motion->sum[axis] / POINTS;
        varies |= motion->squares[axis] / POINTS - mean * mean > STILL_G * STILL_G;
    }
    return varies;
}
