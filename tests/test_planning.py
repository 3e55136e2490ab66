"""A plan agrees with a simulation on rows, made with other seeds and other batch sizes."""

import numpy as np
import pytest

import betbook as bb
from betbook.experiments.engine import Setting, run_block
from betbook.testing.planning import _as_concept_shift


@pytest.mark.parametrize(("rate", "effect", "accuracy"), [(0.5, 0.05, 0.8), (0.1, -0.03, 0.95)])
def test_a_plan_is_within_a_tenth_of_simulation(rate, effect, accuracy):
    planned = bb.plan(rate, effect, accuracy, unlabeled_per_label=3).labels
    old, new = (bb.LabelShift(r, (1 - accuracy, accuracy)) for r in (rate, rate + effect))
    cases = {
        "labels-only": (bb.Rate(rate), new, 0),
        "nothing": (bb.Rate(rate), new, 3),
        "label-shift": (old, new, 3),
        "concept-shift": (_as_concept_shift(old, 0), _as_concept_shift(old, effect), 0),
    }
    for name, (null, truth, ratio) in cases.items():
        n, side = planned[name] // 45, "greater" if effect > 0 else "less"
        setting = Setting(null, truth, n, ratio * n, 60, ("auto",), alternative=side)
        stops = run_block(setting, seed=1, block=0, size=3000)
        simulated = n * np.quantile(np.where(stops > 0, stops, 61), 0.8)
        assert truth.theta == pytest.approx(rate + effect)
        assert planned[name] == pytest.approx(simulated, rel=0.1), name


def test_a_useless_judge_saves_nothing():
    assert str(bb.plan(0.5, 0.1, accuracy=0.5)).count("no saving to speak of") >= 2
