"""Remake the tables of stopping times that the experiment chapters draw.

    python nbs/results/remake_experiments.py [NAME]...

This is `betbook reproduce [NAME]...`, after which each experiment's stops.csv is compressed into
this folder as NAME.csv.xz.
"""

import lzma
import sys
from pathlib import Path

from betbook.experiments.reproduce import reproduce

if __name__ == "__main__":
    for file in reproduce(sys.argv[1:]):
        if file.name == "stops.csv":
            kept = Path(__file__).with_name(f"{file.parent.name}.csv.xz")
            kept.write_bytes(lzma.compress(file.read_bytes()))
