"""A null and a stream of batches for each kind of test that betbook runs."""

import numpy as np
import pandas as pd

import betbook as bb

JUDGE = (0.2, 0.9)
LABEL_SHIFT = bb.LabelShift(0.5, JUDGE)
CONCEPT_SHIFT = bb.ConceptShift({"a": 0.5, "b": 0.5}, {"a": 0.4, "b": 0.6})


def signal(kind, y, rng):
    passed = rng.random(y.shape) < np.where(y, JUDGE[1], JUDGE[0])
    if kind == "none":
        return None
    if kind == "binary":
        return passed.astype(int)
    if kind == "words":
        return np.where(passed, "b", "a")
    if kind == "groups":
        return rng.choice(["a", "b"], y.shape)
    score = 1000 - 50 * (2 * y + rng.normal(size=y.shape))
    if kind == "score":
        return score
    return pd.DataFrame({"score": score, "verdict": np.where(passed, "pass", "fail")})


def sample(kind, rate, n, N, rng):
    """`x`, `y` and `x_unlabeled`. A pair of rates gives paired rows."""
    y, hidden = ((rng.random((size, *np.shape(rate))) < rate).astype(int) for size in (n, N))
    return signal(kind, y, rng), y, signal(kind, hidden, rng)


def reference(kind, assume="nothing", n=300, N=600, **options):
    return bb.Reference(*sample(kind, 0.5, n, N, np.random.default_rng(99)), assume, **options)


# name: (null, kind of X, the test's other arguments)
KINDS = {
    "rate-labels-alone": (lambda: bb.Rate(0.5), "none", {}),
    "rate-words": (lambda: bb.Rate(0.5), "words", {"alternative": "two-sided"}),
    "rate-score": (lambda: bb.Rate(0.5), "score", {"effect": 0.1}),
    "rate-features": (lambda: bb.Rate(0.5), "features", {}),
    "rate-ppi": (lambda: bb.Rate(0.5), "words", {"method": "ppi_one_sided"}),
    "paired-words": (bb.Paired, "words", {}),
    "paired-score": (bb.Paired, "score", {}),
    "label-shift": (lambda: LABEL_SHIFT, "binary", {}),
    "label-shift-drift": (lambda: bb.LabelShift(0.5, JUDGE, drift=0.02), "binary", {}),
    "label-shift-paper": (lambda: LABEL_SHIFT, "binary", {"method": "paper"}),
    "concept-shift": (lambda: CONCEPT_SHIFT, "groups", {}),
    "concept-shift-paper": (lambda: CONCEPT_SHIFT, "groups", {"method": "paper"}),
    "reference-labels-alone": (lambda: reference("none"), "none", {}),
    "reference-words": (lambda: reference("words"), "words", {}),
    "reference-label-shift": (lambda: reference("score", "label-shift"), "score", {}),
    "reference-features": (lambda: reference("features", "label-shift"), "features", {}),
    "reference-concept-shift": (lambda: reference("groups", "concept-shift"), "groups", {}),
    "paired-margin": (bb.Paired, "words", {"margin": 0.05}),
    "label-shift-margin": (lambda: LABEL_SHIFT, "binary", {"margin": 0.05}),
    "reference-margin": (lambda: reference("score", "label-shift"), "score", {"margin": 0.05}),
    "reference-imputed": (
        lambda: reference("words", "label-shift", n=3000),
        "words",
        {"method": "imputed"},
    ),
}


def start(name):
    null, _, arguments = KINDS[name]
    return bb.SequentialTest(null(), **arguments)


def batches(name, sizes, rate=0.75, seed=0):
    rng, rates = np.random.default_rng(seed), (rate, 0.5) if "paired" in name else rate
    return [sample(KINDS[name][1], rates, n, N, rng) for n, N in sizes]
