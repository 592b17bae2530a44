"""Run the named benchmarks, or all, each in a process of its own so that none inherits another's memory.

python -m benchmarks [NAME ...]
"""

import os
import subprocess
import sys
from pathlib import Path

# Each module with the part of EDGESLEEP_DATA that it needs, if any.
BENCHMARKS = {
    "peers": None,
    "startup": None,
    "monitor": None,
    "scaling": "sleep-accel",
    "h10": None,
    "reading": None,
    "week": None,
    "load": None,
    "bedside": None,
    "endurance": None,
    "eeg": None,
    "page": None,
    "accuracy": ".",
    "beats": ".",
    "loso": "sleep-accel",
    "events": "sleep-accel",
    "ucvc": "sleep-accel",
    "selectors": "sleep-accel",
    "noviyanto": "slpdb",
    "respiration": "exports",
    "actiware": "exports",
    "mmash": ".",
    "personal": ".",
    "sampling": ".",
    "handover": "sleep-accel",
    "home": ".",
    "wear": ".",
    "radio": "slpdb",
    "firmware": ".",
}

if unknown := [name for name in sys.argv[1:] if name not in BENCHMARKS]:
    sys.exit(f"There is no benchmark {unknown[0]!r}. Choose from: {', '.join(BENCHMARKS)}")

for name in sys.argv[1:] or BENCHMARKS:
    cohort = BENCHMARKS[name]
    print(f"\n## {name}\n", flush=True)
    data = os.environ.get("EDGESLEEP_DATA")
    if cohort and not data:
        print("Skipped: set EDGESLEEP_DATA to the folder of real recordings.")
        continue
    arguments = [str(Path(data, cohort))] if data and cohort else []
    one_thread = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    subprocess.run([sys.executable, "-m", f"benchmarks.{name}", *arguments], env=one_thread, check=True)
