"""Judged sets for the tests of `betbook label`, and a labeller who knows the truth."""

from functools import partial

import numpy as np
import pandas as pd

ONE = ["new.csv", "--predictor", "judge", "--rate", "0.6", "--state", "state.json"]
PAIR = [*ONE[:3], "--reference", "old.csv", "--pair-on", "id", *ONE[-2:]]


def judged(path, size=200, rate=0.8, seed=0, **columns):
    """Write a system's results. A right answer, and no other, has "good" in it."""
    rng = np.random.default_rng(seed)
    right = rng.random(size) < rate
    frame = pd.DataFrame(
        {
            "id": [f"q{n}" for n in range(size)],
            "model": f"model-{path[:3]}",
            "question": [f"Question {n}?" for n in range(size)],
            "answer": [
                f"A {'good' if ok else 'poor'} one, {''.join(rng.choice(list('abcdefgh'), 8))}"
                for ok in right
            ],
            "judge": np.where(right ^ (rng.random(size) < 0.1), "pass", "fail"),
            "other_judge": np.where(right, "splendid", "dismal"),
        }
    ).assign(**columns)
    frame.to_csv(path, index=False)
    return frame


def table(path):
    read = partial(pd.read_excel, engine="openpyxl") if path.endswith(".xlsx") else pd.read_csv
    return read(path, dtype=str, keep_default_na=False)


def truth(frame):
    return np.where(frame["answer"].str.contains("good"), "yes", "no")


def filled(path, change=lambda frame: frame):
    """Label a sheet truly, `change` it, and save it."""
    frame = change(table(path).assign(label=truth))
    (frame.to_excel if path.endswith(".xlsx") else frame.to_csv)(path, index=False)
    return path
