/* edgesleep's replay: see replay_headings.h. */
#include "replay_headings.h"

#include <ctype.h>
#include <stdio.h>
#include <string.h>

#include "replay_text.h"

static const unit OF_TIME[] = {
    {"s|sec|secs|second|seconds|utc|gmt", 1},
    {"ms|msec|msecs|millisecond|milliseconds", 1e-3},
    {"us|microsecond|microseconds", 1e-6},
    {"ns|nanosecond|nanoseconds", 1e-9},
    {"min|mins|minutes", 60},
    {"h|hr|hours", 3600},
    {"d|days", 86400},
    {NULL, 0},
};
static const unit OF_MOTION[] = {{"g", 1}, {"mg", 1e-3}, {"m/s2|ms2|ms-2|m/s/s", 1 / 9.80665}, {NULL, 0}};
static const unit OF_COUNTS[] = {{"counts", 1}, {NULL, 0}};
static const unit OF_PULSE[] = {{"bpm", 1}, {"hz", 60}, {NULL, 0}};
static const unit NONE[] = {{NULL, 0}};

/* The units that may follow a name without brackets, as in time_ms. */
#define UNIT_WORDS "s|ms|us|ns|sec|secs|msec|msecs|seconds|milliseconds|min|minutes|h|hours|utc|g|mg|bpm"

#define TIME_HEADINGS \
    "time|phonetimestamp|timestamp|datetime|t|seconds|unixtime|elapsedtime|elapsed|secondselapsed|" \
    "zeit|uhrzeit|zeitstempel|temps|heure|tiempo|hora|date"
#define TIME {"time", TIME_HEADINGS, OF_TIME}
#define AXIS(a) {a, a "|acc" a "|accel" a "|acceleration" a "|accelerometer" a "|a" a "|" a "axis", OF_MOTION}

const signal_kind KINDS[SIGNALS] = {
    {"acceleration", "acceleration", "time,x,y,z", 4.0, 4, {TIME, AXIS("x"), AXIS("y"), AXIS("z")}},
    {"counts", "counts", "time,counts", 31.0, 2,
     {TIME, {"counts", "counts|count|activitycounts|vectormagnitude", OF_COUNTS}}},
    {"heart_rate", "heartrate", "time,bpm", 360.0, 2,
     {TIME, {"bpm", "bpm|heartrate|hr|pulse|pulserate|beatsperminute", OF_PULSE}}},
    {"contact", "contact", "time,on_skin", 900.0, 2, {TIME, {"on_skin", "onskin|contact", NONE}}},
};
const column DATE_COLUMN = {"date", "date|datum|fecha", OF_TIME};

static void append(char text[LONGEST_NAME], char c)
{
    size_t length = strlen(text);
    if (length + 1 < LONGEST_NAME)
        text[length] = (char)tolower((unsigned char)c), text[length + 1] = '\0';
}

void plain_unit(const char *text, size_t length, char plain[LONGEST_NAME])
{
    *plain = '\0';
    for (size_t i = 0; i < length; i++)
        if (!strchr(" ^()[]", text[i]))
            append(plain, text[i]);
}

heading split_heading(const char *text)
{
    heading found = {"", ""};
    size_t last_word = 0, word_before = 0;
    bool in_word = false;
    for (const char *c = text; *c; c++) {
        const char *closing = strchr("([{", *c) ? strpbrk(c, ")]}") : NULL;
        if (closing) {
            if (!*found.unit)
                plain_unit(c + 1, (size_t)(closing - c - 1), found.unit);
            c = closing;
        }
        bool is_letter = isalnum((unsigned char)*c) || (unsigned char)*c >= 0x80;
        if (is_letter && !in_word)
            word_before = last_word, last_word = strlen(found.name);
        if ((in_word = is_letter))
            append(found.name, *c);
    }
    if (last_word && is_one_of(found.name + last_word, UNIT_WORDS)) {
        if (!*found.unit)
            strcpy(found.unit, found.name + last_word);
        found.name[last_word] = '\0';
        if (word_before && !strcmp(found.name + word_before, "in"))
            found.name[word_before] = '\0';
    }
    return found;
}

int place_of(const column *wanted, char *const *cells, size_t count)
{
    int place = ABSENT;
    for (const char *next = wanted->headings; *next && place == ABSENT; next += *next == '|') {
        char name[LONGEST_NAME];
        size_t length = strcspn(next, "|");
        snprintf(name, sizeof name, "%.*s", (int)length, next);
        for (size_t i = 0; i < count; i++) {
            heading found = split_heading(cells[i]);
            if (!strcmp(found.name, name))
                place = place == ABSENT ? (int)i : REPEATED;
        }
        next += length;
    }
    return place;
}

double unit_factor(const column *of, const char *name)
{
    const unit *known = of->units;
    while (known->spellings && !is_one_of(name, known->spellings))
        known++;
    return known->factor;
}
