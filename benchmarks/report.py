"""What the benchmarks share: a timer, and a row for each figure against its target."""

import time


def least_seconds(*calls, runs=3):
    """Each call's least CPU time. The calls take turns, so that a busy machine slows all alike."""

    def seconds(call):
        start = time.process_time()
        call()
        return time.process_time() - start

    rounds = [[seconds(call) for call in calls] for _ in range(runs)]
    return [min(times) for times in zip(*rounds, strict=True)]


def report(rows):
    """Print rows of `(name, figure, "at most" or "at least", target)`. Returns 1 on a miss."""
    missed = False
    for name, figure, bound, target in rows:
        met = figure <= target if bound == "at most" else figure >= target
        missed |= not met
        print(
            f"{name:<58}{figure:>8.2f}   {bound} {target:<4}{'ok' if met else 'MISSED'}", flush=True
        )
    return int(missed)
