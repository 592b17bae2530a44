"""Agreement with Actiware's own sleep/wake column. Both are algorithms; neither is truth."""

import sys
from pathlib import Path

import numpy as np

from edgesleep import score
from edgesleep.formats import read
from edgesleep.formats.actigraphy.actiware import read_export
from edgesleep.formats.options import Options
from edgesleep.training.evaluation.metrics import confusion, kappa

path = Path(sys.argv[1], "actiwatch", "test_sample_rpx_eng.csv")
theirs = read_export(path, Options()).own_wake  # this file has a row for each 30 s epoch
states = [state for state in score(read(path)) if state.final]
both = [state for state in states if state.p_wake is not None and np.isfinite(theirs[state.epoch])]
ours = np.array([state.state == "wake" for state in both], dtype=np.int64)
counts = confusion(theirs[[state.epoch for state in both]].astype(np.int64), ours, 2)

print(f"{len(both)} of {len(theirs)} epochs called by both; models {sorted({str(s.model) for s in both})}")
print(f"kappa {kappa(counts):.3f}, accuracy {np.trace(counts) / counts.sum():.3f}")
print(f"called sleep: Actiware {counts[0].sum():.0f}, edgesleep {counts[:, 0].sum():.0f}")
