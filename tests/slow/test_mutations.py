"""Break a copy of the package on purpose, and see a check notice each time."""

import shutil
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import pytest

import betbook

SCRIPT = """
from pathlib import Path

import betbook as bb
from betbook.proofs import *

assert Path(bb.__file__).resolve().is_relative_to(Path.cwd().resolve()), "not the copy"
null, worse = bb.LabelShift(0.5, (0.2, 0.9)), bb.LabelShift(0.4, (0.2, 0.9))
print({check})
"""


class Mutation(NamedTuple):
    file: str
    old: str
    new: str
    check: str


NO_OBSERVED_SCORE = (
    "bets/imputed.py",
    "np.asarray(observed + null_total, dtype=float)",
    "np.asarray(null_total * (M + 1) / M, dtype=float)",
)
MUTATIONS = {
    "the observed score leaves the denominator": Mutation(
        *NO_OBSERVED_SCORE, "check_finite_sample(null)"
    ),
    "the same, seen through counts at M = 128": Mutation(
        *NO_OBSERVED_SCORE, "check_conditional(null, n=15, N=30, M=128, steps=1)"
    ),
    "gamma sees the current batch": Mutation(
        "bets/imputed.py", "return payoff", "return log_e(self.gamma)", "check_conditional(null)"
    ),
    "one-sided PPI bets both ways": Mutation(
        "bets/ppi.py",
        "0.0 if one_sided else -0.5",
        "-0.5",
        "check_method('ppi_one_sided', null, worse)",
    ),
    "the likelihood ratio bets both ways": Mutation(
        "bets/likelihood_ratio.py",
        "(mean > self.null)",
        "(mean > 0)",
        "check_method('lr_y', null, worse)",
    ),
    "auto bets both ways": Mutation(
        "bets/auto.py",
        'if alternative == "two-sided":',
        "if True:",
        "check_method('auto', null, worse)",
    ),
    "the combination favours what has just won": Mutation(
        "bets/combination.py",
        "log_e = log_sum_exp((self.log_weights + payoffs).T)",
        "log_e = payoffs.max(axis=0)",
        "check_combination(['lr_x', 'lr_y'], null)",
    ),
    "the threshold classifier is turned round": Mutation(
        "learners.py",
        "weight[..., 1] > self.tau",
        "weight[..., 1] < self.tau",
        "check_composite(null, worse)",
    ),
}


def outcome(folder, check):
    """What the check prints when the package is imported from `folder`."""
    command = [sys.executable, "-B", "-c", SCRIPT.format(check=check)]
    run = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    assert run.returncode == 0, run.stderr
    return run.stdout


@pytest.mark.parametrize("mutation", MUTATIONS.values(), ids=MUTATIONS)
def test_a_check_that_held_fails_after_the_mutation(mutation, tmp_path):
    copy = tmp_path / "betbook"
    shutil.copytree(
        Path(betbook.__file__).parent, copy, ignore=shutil.ignore_patterns("__pycache__")
    )
    assert outcome(tmp_path, mutation.check).startswith("Holds")

    source = (copy / mutation.file).read_text()
    assert source.count(mutation.old) == 1, "The source has changed: update this mutation."
    (copy / mutation.file).write_text(source.replace(mutation.old, mutation.new))
    assert outcome(tmp_path, mutation.check).startswith("FAILS")
