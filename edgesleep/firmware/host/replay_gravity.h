/* edgesleep's replay: the unit of acceleration, told from the size of gravity. */
#ifndef REPLAY_GRAVITY_H
#define REPLAY_GRAVITY_H

#include "replay_table.h"

/* Convert m/s2 and mg, and blank the seconds that are in another unit than the rest of their epoch. */
void bring_to_g(table *motion);

#endif
