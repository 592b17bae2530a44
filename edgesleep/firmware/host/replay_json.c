/* edgesleep's replay: see replay_json.h. */
#include "replay_json.h"

#include <math.h>
#include <stdio.h>

static void print_string(const char *text)
{
    putchar('"');
    for (const unsigned char *c = (const unsigned char *)text; *c; c++)
        printf(*c < ' ' || *c == '"' || *c == '\\' ? "\\u%04x" : "%c", *c);
    putchar('"');
}

/* To six decimals, without the zeros at the end. */
static void print_probability(float p)
{
    char text[64];
    int length = snprintf(text, sizeof text, "%.6f", (double)p);
    while (text[length - 1] == '0' && text[length - 2] != '.')
        text[--length] = '\0';
    fputs(isfinite(p) ? text : "null", stdout);
}

void print_state(const edgesleep_state *state, const recording *night)
{
    double time_s = (double)state->epoch * EDGESLEEP_EPOCH_S;
    printf("{\"epoch\": %ld, \"time\": %.1f, \"state\": \"%s\", \"p_wake\": ", (long)state->epoch, time_s,
           edgesleep_kind_name(state->state));
    print_probability(state->p_wake);
    printf(", \"final\": %s", state->final ? "true" : "false");
    if (night->dated) {
        fputs(", \"start\": \"", stdout);
        print_date(stdout, night->start_unix_s + time_s, night->zone_s);
        putchar('"');
    }
    if (state->model) {
        fputs(", \"model\": ", stdout);
        print_string(state->model);
    }
    if (state->stage) {
        fputs(", \"stage\": ", stdout);
        print_string(state->stage);
        for (int i = 0; i < state->stage_count; i++) {
            fputs(i ? ", " : ", \"p_stage\": {", stdout);
            print_string(state->stage_names[i]);
            fputs(": ", stdout);
            print_probability(state->p_stage[i]);
        }
        putchar('}');
    }
    puts("}");
}
