/* Quantiles without a sorted copy, for which a small device has no room. No value may be NaN. */
#include "edgesleep_core.h"

float es_quantile(const float *values, int count, float level, float *guess)
{
    const float place = level * (float)(count - 1);
    const int rank = (int)place;

    /* Each pass finds where the guess ranks, and moves it to its neighbour if that is wrong. */
    for (;;) {
        const float at = *guess;
        float lower = -INFINITY, higher = INFINITY;
        int below = 0, above = 0;
        for (int n = 0; n < count; n++) {
            const float value = values[n];
            if (value < at) {
                below++;
                if (value > lower) lower = value;
            } else if (value > at) {
                above++;
                if (value < higher) higher = value;
            }
        }
        if (rank < below) {
            *guess = lower;
        } else if (rank >= count - above) {
            *guess = higher;
        } else {
            return above && rank + 1 == count - above ? at + (higher - at) * (place - (float)rank) : at;
        }
    }
}

float es_median(const float *values, int count)
{
    float guess = 0;
    for (int n = 0; n < count; n++) guess += values[n];
    guess /= (float)count;
    return es_quantile(values, count, 0.5f, &guess);
}

double es_lower_median(const double *values, int count)
{
    double median = ES_NEVER;
    for (int n = 0; n < count; n++) {
        int below = 0;
        for (int other = 0; other < count; other++) below += values[other] < values[n];
        if (below <= (count - 1) / 2) median = es_max(median, values[n]);
    }
    return median;
}
