"""Memory and storage of `edgesleep live` over a simulated H10 night of 8 h, through bleak and the store."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

SPEED = "100000"  # an upper limit: the night waits for `live`

with tempfile.TemporaryDirectory() as name:
    folder = Path(name)
    simulator = [sys.executable, "-m", "firmware_sim", "run", "--hours", "8", "--speed", SPEED]
    client = ["sh", "-c", 'echo $$; exec "$@"', "sh", sys.executable, "-m", "edgesleep", "live", "--json"]
    own = os.environ | {"XDG_DATA_HOME": name, "XDG_CONFIG_HOME": name}
    with subprocess.Popen([*simulator, "--", *client], stdout=subprocess.PIPE, env=own, text=True) as process:
        assert process.stdout
        status = Path("/proc", process.stdout.readline().strip(), "status")
        for number, _ in enumerate(process.stdout, 1):
            if number % 240 == 200:
                resident_kb = int(status.read_text().split("VmRSS:")[1].split()[0])
                print(f"resident in hour {number // 240 + 1}: {resident_kb * 1024 / 1e6:.1f} MB", flush=True)
    stored = sum(path.stat().st_size for path in (folder / "edgesleep").iterdir())
    print(f"{number} states; the store, with its empty tables, takes {stored / 1e6:.2f} MB")
