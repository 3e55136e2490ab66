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
CONFTEST = """
from hypothesis import Phase, settings

settings.register_profile("first", derandomize=True, deadline=None, phases=[Phase.generate])
settings.load_profile("first")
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
        "rows/learners.py",
        "weight[..., 1] > self.tau",
        "weight[..., 1] < self.tau",
        "check_composite(null, worse)",
    ),
}


# For these, `check` is a test of tests/test_auto_exact.py.
AUTO_MUTATIONS = {
    "the declared drift is ignored": Mutation(
        "bets/mixture.py",
        "bar = drift *",
        "bar = 0 *",
        "test_label_shift_is_safe_at_every_corner_of_its_drift",
    ),
    "the predictor learns before the bet": Mutation(
        "bets/mean.py",
        "x, y, copies = labeled_cells(batch)",
        "x, y, copies = labeled_cells(batch); predictor.learn(batch)",
        "test_no_past_makes_the_bet_on_a_rate_favourable",
    ),
    "the signal's direction is taken on trust": Mutation(
        "bets/against_reference.py",
        "np.minimum(moved, self.log_direction)",
        "moved",
        "test_a_signal_learned_backwards_cannot_make_a_worse_system_look_better",
    ),
    "the least product is not the least": Mutation(
        "bets/two_sample.py",
        "(old_log + new_log - loss)",
        "(old_log + new_log + 0.05)",
        "test_the_least_product_is_below_a_fair_product_at_the_true_rate",
    ),
}


@pytest.fixture
def copy(tmp_path):
    """A folder that holds a copy of the package. Python run there imports that copy."""
    package, caches = Path(betbook.__file__).parent, shutil.ignore_patterns("__pycache__")
    shutil.copytree(package, tmp_path / "betbook", ignore=caches)
    return tmp_path


def python(folder, *arguments):
    command = [sys.executable, "-B", *arguments]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)


def mutate(folder, mutation):
    path = folder / "betbook" / mutation.file
    source = path.read_text()
    assert source.count(mutation.old) == 1, "The source has changed: update this mutation."
    path.write_text(source.replace(mutation.old, mutation.new))


@pytest.mark.parametrize("mutation", MUTATIONS.values(), ids=MUTATIONS)
def test_a_check_that_held_fails_after_the_mutation(mutation, copy):
    script = SCRIPT.format(check=mutation.check)
    before = python(copy, "-c", script)
    assert before.stdout.startswith("Holds"), before.stderr
    mutate(copy, mutation)
    after = python(copy, "-c", script)
    assert after.stdout.startswith("FAILS"), after.stderr


@pytest.mark.parametrize("mutation", AUTO_MUTATIONS.values(), ids=AUTO_MUTATIONS)
def test_an_enumeration_of_auto_fails_after_the_mutation(mutation, copy):
    shutil.copy(Path(__file__).parents[1] / "test_auto_exact.py", copy)
    (copy / "conftest.py").write_text(CONFTEST)
    mutate(copy, mutation)
    run = python(copy, "-m", "pytest", "-x", "-k", mutation.check)
    assert run.returncode == 1 and "AssertionError" in run.stdout, run.stdout
