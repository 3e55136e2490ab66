"""Run `betbook reproduce` on the cluster that this script was submitted to.

ray submit cluster/cluster.yaml cluster/run_experiments.py -- label-shift --out results
"""

import sys

from betbook.cli.main import main

if __name__ == "__main__":
    sys.exit(main(["reproduce", "--address", "auto", *sys.argv[1:]]))
