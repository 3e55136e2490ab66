"""The cost of `SequentialTest.update` with `auto`, against a known null and a reference."""

import sys
import time
from functools import partial

import numpy as np
from report import least_seconds, report

import betbook as bb

NULL = bb.LabelShift(theta=0.5, x_given_y=(0.2, 0.9))
LABELED, UNLABELED, BATCHES = 15, 135, 1000
RNG = np.random.default_rng(0)


def batch(n=LABELED, N=UNLABELED):
    y = RNG.random(n + N) < NULL.theta
    x = RNG.random(n + N) < np.where(y, NULL.x_given_y[1], NULL.x_given_y[0])
    return x[:n].astype(int), y[:n].astype(int), x[n:].astype(int)


def draw_raw_values():
    """The least that NumPy needs to draw the batches: one call each, for its 165 bits."""
    for _ in range(BATCHES):
        RNG.binomial(1, 0.5, 2 * LABELED + UNLABELED)


def feed(test, batches):
    for rows in batches:
        test.update(*rows)


def measure():
    batches = [batch() for _ in range(BATCHES)]
    old = bb.SequentialTest(NULL)
    feed(old, 30 * batches)
    reference = bb.Reference(*batch(1000, 9000))
    numpy, early, late, sampled = least_seconds(
        draw_raw_values,
        lambda: feed(bb.SequentialTest(NULL), batches),
        partial(feed, old, batches),
        lambda: feed(bb.SequentialTest(reference), batches),
        runs=5,
    )
    milliseconds = 1000 * early / BATCHES
    yield f"update ({milliseconds:.2f} ms) / drawing its batch", early / numpy, "at most", 100
    yield "update after 30,000 steps / at the start", late / early, "at most", 1.2
    yield "update against a reference / a known null", sampled / early, "at most", 3

    for n in (100_000, 1_000_000):
        rows = batch(n, 1_000_000 - n)
        start = time.process_time()
        bb.SequentialTest(NULL).update(*rows)
        yield f"a million rows, {n:,} labeled: seconds", time.process_time() - start, "at most", 10


if __name__ == "__main__":
    sys.exit(report(measure()))
