/* edgesleep's replay: a state as the line that `edgesleep replay --json` prints. */
#ifndef REPLAY_JSON_H
#define REPLAY_JSON_H

#include "edgesleep.h"
#include "replay_folder.h"

void print_state(const edgesleep_state *state, const recording *night);

#endif
