/* The table's series, their running statistics, and the window. Mirrors features/trackers.py and window.py. */
#include "edgesleep_core.h"

void es_features_init(edgesleep_monitor *m)
{
    for (const es_series *series = es_all_series; series < es_all_series + ES_SERIES; series++) {
        switch (series->operation) {
        case ES_STEP: m->trackers[series->memory][0] = ES_MISSING; break;
        case ES_SINCE: m->trackers[series->memory][0] = -1; break;
        case ES_RELATIVE:
        case ES_ROBUST: m->baselines[series->memory].epoch = -1; break;
        default: break;
        }
    }
}

static double quartile(es_baseline *baseline, int which)
{
    float *guess = &baseline->quartiles[which - 1];
    return (double)es_quantile(baseline->values, baseline->count, 0.25f * (float)which, guess);
}

static double against_baseline(es_baseline *baseline, int32_t epoch, const es_series *series, float x)
{
    if (baseline->epoch != epoch) {
        baseline->epoch = epoch;
        baseline->values[baseline->next] = x;
        baseline->next = (uint16_t)((baseline->next + 1) % ES_BASELINE_EPOCHS);
        if (baseline->count < ES_BASELINE_EPOCHS) baseline->count++;
    }
    const double offset = (double)x - quartile(baseline, 2);
    if (series->operation == ES_RELATIVE) return offset;
    const double spread = quartile(baseline, 3) - quartile(baseline, 1) + (double)series->a;
    return es_within(offset / spread, (double)series->b);
}

static double tracked(double kept[2], const es_series *series, double x)
{
    const double a = (double)series->a, b = (double)series->b;

    switch (series->operation) {
    case ES_STEP: /* an exact repeat is a sparse sensor's reading that still stands, and not a steady heart */
        if (fabs(x - kept[0]) > 0) kept[1] = fabs(x - kept[0]);
        kept[0] = x;
        return kept[1];
    case ES_SINCE:
        kept[0] = x > a ? 0 : es_min(kept[0] + 1, b);
        return es_log1p(kept[0]);
    case ES_OF_PEAK:
        kept[0] = es_max(x, a * kept[0]);
        return kept[0] > 0 ? x / kept[0] : 0;
    default: /* the total and the weight of a running mean */
        kept[0] = a * kept[0] + x;
        kept[1] = a * kept[1] + 1;
        return series->operation == ES_EXCESS ? x - kept[0] / kept[1] : kept[0] / kept[1];
    }
}

static double computed(edgesleep_monitor *m, const es_series *series, double x)
{
    const double a = (double)series->a, b = (double)series->b;

    switch (series->operation) {
    case ES_MEASURED: return x;
    case ES_LOG: return log(a + x);
    case ES_LOG1P: return es_log1p(a * x);
    case ES_ABOVE: return x > a;
    case ES_LOGISTIC: return 1 / (1 + exp(-a * (x - b)));
    case ES_RELATIVE:
    case ES_ROBUST: return against_baseline(&m->baselines[series->memory], m->rows, series, (float)x);
    default: return tracked(m->trackers[series->memory], series, x);
    }
}

static int cell_of(const es_series *series, int32_t epoch)
{
    return series->first_cell + epoch % series->cells;
}

void es_append_row(edgesleep_monitor *m, const es_epoch *epoch)
{
    const int row = m->rows % ES_WINDOW;
    double values[ES_SERIES];

    for (int n = 0; n < ES_SERIES; n++) {
        const es_series *series = &es_all_series[n];
        const double *sources = series->operation == ES_MEASURED ? epoch->measures : values;
        const double x = epoch->usable ? sources[series->source] : ES_MISSING;
        values[n] = isfinite(x) ? computed(m, series, x) : ES_MISSING;
        if (series->cells) m->window[cell_of(series, m->rows)] = (float)values[n];
    }
    m->usable[row] = (uint8_t)epoch->usable;
    m->worn[row] = epoch->worn;
    m->rows++;
}

/* At a lag of one epoch; 0 for a flat span. */
static float autocorrelation(const float *values, int count, double mean)
{
    double products = 0, squares = 0;
    for (int n = 0; n < count; n++) {
        const double offset = (double)values[n] - mean;
        squares += offset * offset;
        if (n > 0) products += offset * ((double)values[n - 1] - mean);
    }
    return squares > 0 ? (float)(products / squares) : 0;
}

float es_feature_of(const edgesleep_monitor *m, int index, int32_t epoch)
{
    const es_feature *feature = &es_all_features[index];
    const es_series *series = &es_all_series[feature->series];
    float known[ES_WINDOW];
    double sum = 0;
    int count = 0, nonzero = 0;

    for (int32_t at = epoch + feature->first; at <= epoch + feature->last && at < m->rows; at++) {
        const float value = at < 0 ? NAN : m->window[cell_of(series, at)];
        if (isnan(value)) continue;
        known[count++] = value;
        sum += (double)value;
        nonzero += value != 0;
    }
    if (count == 0) return m->window[cell_of(series, epoch)];
    switch (feature->statistic) {
    case ES_AUTOCORRELATION: return autocorrelation(known, count, sum / count);
    case ES_NONZERO: return (float)nonzero;
    default: return (float)(sum / count);
    }
}
