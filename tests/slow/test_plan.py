"""Plans for an audit and for one look, against hundreds of real tests."""

import numpy as np
import pytest

import betbook as bb


def judged_rows(rate, effect, accuracy, disagreement, size, rng, exactly=False):
    if disagreement is None:
        labels, chances = np.array([0, 1]), [1 - rate - effect, rate + effect]
    else:
        win, loss = (disagreement + effect) / 2, (disagreement - effect) / 2
        labels = np.array([(0, 0), (0, 1), (1, 0), (1, 1)])
        chances = [1 - rate - win, loss, win, rate - loss]
    if exactly:
        y = labels.repeat(np.round(size * np.array(chances)).astype(int), axis=0)
    else:
        y = rng.choice(labels, size, p=chances)
    return y ^ (rng.random(y.shape) > accuracy), y


@pytest.mark.parametrize("claim", ["population", "these-rows"])
@pytest.mark.parametrize(("rate", "effect", "disagreement"), [(0.6, 0.1, None), (0.6, 0.1, 0.3)])
def test_an_audit_needs_the_labels_that_were_planned(rate, effect, disagreement, claim):
    planned = bb.plan(rate, effect, 0.9, rows=2000, claim=claim, disagreement=disagreement)
    null, rng = bb.Paired() if disagreement else bb.Rate(rate), np.random.default_rng(0)
    stops = []
    for seed in range(500):
        x, y = judged_rows(rate, effect, 0.9, disagreement, 2000, rng, claim == "these-rows")
        audit = bb.Audit(null, x, claim=claim, seed=seed)
        while not audit.result.rejected and audit.result.labeled < 1.2 * planned.labels[claim]:
            rows = audit.next(30)
            audit.label(rows, y[rows])
        stops.append(audit.result.stopped_at or 2000)
    assert planned.labels[claim] == pytest.approx(np.quantile(stops, 0.8), rel=0.1)


@pytest.mark.parametrize(("margin", "disagreement"), [(0.08, None), (None, 0.3)])
def test_one_look_has_the_power_that_was_planned(margin, disagreement):
    effect = 0 if margin else 0.12
    n = bb.plan(0.6, effect, 0.9, margin=margin, disagreement=disagreement).one_look["nothing"]
    null, rng = bb.Paired() if disagreement else bb.Rate(0.6), np.random.default_rng(0)
    rejected = []
    for seed in range(300):
        x, y = judged_rows(0.6, effect, 0.9, disagreement, 10 * n, rng)
        test = bb.SequentialTest(null, margin=margin, budget=n, seed=seed)
        rejected.append(test.update_unordered(x[:n], y[:n], x[n:]).rejected)
    assert np.mean(rejected) == pytest.approx(0.8, rel=0.1)
