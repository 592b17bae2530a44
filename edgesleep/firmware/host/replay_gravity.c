/* edgesleep's replay: see replay_gravity.h. It mirrors signals/acceleration.py. */
#include "replay_gravity.h"

#include <math.h>

#include "replay_messages.h"

#define LARGEST_G 32.0 /* twice the widest range of a wearable's sensor */

static double magnitude(const row *of)
{
    const double *v = of->values;
    return sqrt(v[0] * v[0] + v[1] * v[1] + v[2] * v[2]);
}

/* Where the rows stop that are in the same span of this length as the first. */
static row *end_of_span(row *first, const row *end, double length_s)
{
    double until_s = (floor(first->time_s / length_s) + 1) * length_s;
    while (++first < end && first->time_s < until_s)
        continue;
    return first;
}

/* The size of 1 g that puts the rows' median magnitude between 0.5 and 2.5 g, or 0 if none does. */
static double one_g_in(const row *first, const row *end)
{
    static const double SIZES[] = {1, 9.80665, 1000};
    for (size_t i = 0; i < COUNT(SIZES); i++) {
        size_t real = 0, below = 0, above = 0;
        for (const row *each = first; each < end; each++) {
            double in_g = magnitude(each) / SIZES[i];
            if (isfinite(in_g) && in_g > 0)
                real++, below += in_g <= 0.5, above += in_g >= 2.5;
        }
        if (below <= real / 2 && real - above > real / 2)
            return SIZES[i];
    }
    return 0;
}

static void convert_second(row *first, const row *end, double one_g)
{
    double sum_g = 0, count = 0;
    for (const row *each = first; each < end; each++) {
        double in_g = magnitude(each) / one_g;
        if (in_g > 0 && in_g < LARGEST_G)
            sum_g += in_g, count++;
    }
    bool plausible = sum_g > 0.2 * count && sum_g < 5 * count;
    for (row *each = first; each < end && !(plausible && one_g == 1); each++)
        for (int axis = 0; axis < 3; axis++)
            each->values[axis] = plausible ? each->values[axis] / one_g : (double)NAN;
}

void bring_to_g(table *motion)
{
    bool told = false;
    for (size_t done = 0; done < motion->count;) {
        row *first = motion->rows + done, *end = end_of_span(first, motion->rows + motion->count, EPOCH_S);
        double one_g = one_g_in(first, end);
        for (row *next; first < end && one_g > 0; first = next) {
            next = end_of_span(first, end, 1);
            convert_second(first, next, one_g);
        }
        if (one_g > 1 && !told) {
            note("%s: converted from %s to g", motion->path, one_g == 1000 ? "mg" : "m/s2");
            told = true;
        }
        done = (size_t)(end - motion->rows);
    }
}
