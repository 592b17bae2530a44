/* edgesleep's replay: a recording folder's signals, on one time line. */
#ifndef REPLAY_FOLDER_H
#define REPLAY_FOLDER_H

#include "replay_table.h"

typedef struct {
    table tables[SIGNALS]; /* times are seconds from the start; a signal that is not there has no rows */
    bool dated;
    double start_unix_s;
    long zone_s;
} recording;

recording read_folder(const char *folder);
void free_recording(recording *night);

/* The signal whose `next` row comes first, or SIGNALS when none is left. */
int earliest(const table tables[SIGNALS], const size_t next[SIGNALS]);

#endif
