"""Run each benchmark, or those named, in a process of its own. Exits 1 if a target is missed."""

import os
import subprocess
import sys
from pathlib import Path

BENCHMARKS = [
    "engine",
    "live_test",
    "command_line",
    "reading",
    "labelling",
    "audit",
    "ranking",
    "workers",
]

if __name__ == "__main__":
    statuses = []
    for name in sys.argv[1:] or BENCHMARKS:
        print(f"\n{name}", flush=True)
        script = Path(__file__).with_name(f"{name}.py")
        one_thread = {**os.environ, "OMP_NUM_THREADS": "1"}
        statuses.append(subprocess.run([sys.executable, script], env=one_thread).returncode)
    sys.exit(any(statuses))
