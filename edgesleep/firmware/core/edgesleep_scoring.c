/* From an epoch's features to its state. Mirrors monitor.py, odds.py, handover.py and bedtime.py. */
#include "edgesleep_core.h"

#define LEAST_P 1e-7        /* about the step of single-precision probabilities near 1 */
#define UP_MARGIN 3.0       /* someone plainly up has at least 20 times the odds of wake that are asked */
#define SURE_MARGIN 2.0     /* the most that is handed over from one model to another */
#define SPENT_SHIFT 0.01
#define SUSTAINED_EPOCHS 20 /* of sleep, after which bedtime no longer moves */
#define LOG_FADE (-0.17328679513998632) /* of a shift in each epoch: a half-life of 2 min */

typedef struct {
    double p[ES_MOST_CLASSES]; /* wake first */
    double margin;             /* the log odds of wake above the threshold's */
    const es_decision *decision;
    bool up;
} answer;

/* ---- One model ---- */

static double weighted_sum(const es_linear *linear, const float *features, int output)
{
    double sum = (double)linear->bias[output];
    for (int n = 0; n < linear->term_count; n++) {
        const es_term *term = &es_all_terms[linear->terms[n]];
        const float value = (features[term->feature] - term->mean) * term->scale;
        const float weight = linear->weights[n * linear->outputs + output];
        if (!isnan(value)) sum += es_within((double)value, (double)linear->limit) * (double)weight;
    }
    return sum;
}

static double prior_at(const es_run *run, int place)
{
    for (; place >= run->length; run++) place -= run->length;
    const int32_t bits = (256 * (int32_t)run->bits + run->fraction + (int32_t)place * run->slope) / 256;
    const int32_t exponent = bits >> 10 & 31, digits = bits & 1023;
    const float size = exponent ? (float)(1024 + digits) * (float)(1ul << (exponent - 1)) : (float)digits;
    return (double)((bits >> 15 ? -size : size) * 0x1p-24f);
}

static double log_odds(double p)
{
    return log(es_max(p, LEAST_P) / es_max(1 - p, LEAST_P));
}

/* Add to the log odds of wake, even from 0 or 1. Sleep stages keep their proportions. */
static void shift_odds(double *p, int classes, double shift)
{
    const double odds = exp(log_odds(p[0]) + shift);
    double asleep = 0;
    for (int n = 1; n < classes; n++) asleep += es_max(p[n], LEAST_P);
    for (int n = 1; n < classes; n++) p[n] = es_max(p[n], LEAST_P) / asleep / (1 + odds);
    p[0] = odds / (1 + odds);
}

static void predict(const es_model *model, const es_decision *decision, const float *features, double since,
                    answer *out)
{
    const int outputs = decision->log_odds.outputs;
    const int row = (int)es_max(0, es_min(since + 0.5, model->prior_epochs - 1));
    double *p = out->p, largest = 0, total = 0;

    p[0] = 0;
    for (int n = 0; n < outputs; n++) {
        p[n + 1] = weighted_sum(&decision->log_odds, features, n);
        for (int column = 0; decision->prior_weights && column < model->prior_columns; column++) {
            const double prior = prior_at(model->prior, column * model->prior_epochs + row);
            p[n + 1] += prior * (double)decision->prior_weights[column * outputs + n];
        }
        largest = es_max(largest, p[n + 1]);
    }
    for (int n = 0; n <= outputs; n++) total += p[n] = exp(p[n] - largest);
    for (int n = 0; n <= outputs; n++) p[n] = (double)(float)(p[n] / total); /* as the model file gives them */
    for (int n = model->classes; n <= outputs; n++) p[1] += p[n];            /* stages that it does not show */

    out->decision = decision;
    out->up = false;
    for (int n = 0; n < model->up.outputs; n++) out->up |= weighted_sum(&model->up, features, n) >= 0;
    out->margin = log_odds(p[0]) - log_odds((double)decision->threshold);
    if (out->up && out->margin < UP_MARGIN) {
        shift_odds(p, model->classes, UP_MARGIN - out->margin);
        out->margin = UP_MARGIN;
    }
}

/* ---- A change of model must not flip the state by itself ---- */

/* The shift that makes the new model as sure of the old one's state, on an epoch that both could score. */
static double carried(const es_handover *handover, int model, const double *now)
{
    const double *before = handover->margins;
    /* A signal has come back; one has dropped out; or both at once, and the two share no epoch. */
    const double *of_old = isnan(now[handover->model]) ? before : now;
    const double *of_new = of_old == before && !isnan(before[model]) ? before : now;
    const double said = of_old[handover->model] + handover->shift;
    const double shift = es_within(said, SURE_MARGIN) - of_new[model];
    return said >= 0 ? es_max(shift, 0) : es_min(shift, 0);
}

static double hand_over(es_handover *handover, int32_t epoch, int model, const double *margins)
{
    const int32_t passed = epoch - handover->epoch;
    handover->shift *= exp(LOG_FADE * passed);
    if (ES_MODELS > 1 && handover->model >= 0 && handover->model != model) {
        handover->shift = carried(handover, model, margins) * exp(LOG_FADE * (passed - 1));
    }
    if (fabs(handover->shift) < SPENT_SHIFT) handover->shift = 0;
    handover->model = (int8_t)model;
    handover->epoch = epoch;
    memcpy(handover->margins, margins, sizeof handover->margins);
    return handover->shift;
}

/* ---- The state ---- */

/* Until the night has begun, each epoch in which the person is plainly up moves bedtime to its end. */
static void watch_bedtime(edgesleep_monitor *m, int32_t epoch, bool up, bool asleep)
{
    const double end_s = (epoch + 1) * ES_EPOCH_S;
    if (m->slept >= SUSTAINED_EPOCHS || end_s <= m->bedtime_s) return;
    if (up) {
        m->bedtime_s = end_s;
        m->slept = 0;
    } else if (asleep) {
        m->slept++;
    } else if (m->slept > 0) {
        m->slept--;
    }
}

static void call(const es_model *model, const answer *best, edgesleep_state *state)
{
    const float *weights = best->decision->stage_weights;
    const double *p = best->p;
    int stage = 1;

    state->state = p[0] >= (double)best->decision->threshold ? EDGESLEEP_WAKE : EDGESLEEP_SLEEP;
    state->p_wake = (float)p[0];
    state->model = model->name;
    if (!model->stages) return;
    for (int n = 0; n < model->classes; n++) {
        state->p_stage[n] = (float)p[n];
        if (n > 1 && p[n] * (double)weights[n - 1] > p[stage] * (double)weights[stage - 1]) stage = n;
    }
    state->stage = model->stages[state->state == EDGESLEEP_WAKE ? 0 : stage];
    state->stage_names = model->stages;
    state->stage_count = model->classes;
}

void es_score(edgesleep_monitor *m, int32_t epoch, bool final, edgesleep_state *state)
{
    const unsigned usable = m->usable[epoch % ES_WINDOW];
    const double since = (epoch * ES_EPOCH_S - m->bedtime_s) / ES_EPOCH_S;
    const es_model *chosen = NULL;
    float features[ES_FEATURES];
    double margins[ES_MODELS];
    answer best = {0}, lesser;

    *state = (edgesleep_state){.epoch = epoch, .final = final, .p_wake = NAN};
    state->state = m->worn[epoch % ES_WINDOW] ? EDGESLEEP_NO_SIGNAL : EDGESLEEP_NOT_WORN;
    if (!usable) return;

    for (int n = 0; n < ES_FEATURES; n++) features[n] = es_feature_of(m, n, epoch);
    for (int n = 0; n < ES_MODELS; n++) {
        const es_model *model = &es_all_models[n];
        answer *out = chosen ? &lesser : &best;
        margins[n] = ES_MISSING;
        if (model->signals & ~usable) continue;
        predict(model, &model->decisions[final][m->prior], features, since, out);
        if (isnan(margins[model->namesake])) margins[model->namesake] = out->margin;
        if (!chosen) chosen = model;
    }
    if (!chosen) return;

    const double shift = hand_over(&m->handovers[final], epoch, chosen->namesake, margins);
    if (shift > 0 || (shift < 0 && !best.up)) shift_odds(best.p, chosen->classes, shift);
    call(chosen, &best, state);
    if (!final) watch_bedtime(m, epoch, best.up, state->state == EDGESLEEP_SLEEP);
}
