"""What `betbook test` says and returns with a margin, a budget, a requirement and a judge."""


import numpy as np
import pandas as pd
import pytest
from test_cli import HALF, JUDGE, LABEL, answer, refusal, results, run, saved

import betbook as bb
from betbook.jobs.settings import Settings
from betbook.testing.methods import METHODS

STATE = ("--state", "state.json")


@pytest.fixture(autouse=True)
def in_a_folder_with_results(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for seed, name in enumerate(["a.csv", "b.csv"]):
        frame = results(1200, labeled=1, seed=seed)
        saved(frame.assign(human=frame.human.where(frame.id % 2 == 0)), name)


def said(*words):
    return run("test", *words)[1]


@pytest.mark.parametrize(
    "null", [("--rate", 0.7), ("--reference", "b.csv"), ("--reference", "b.csv", "--pair-on", "id")]
)
@pytest.mark.parametrize(
    ("alternative", "verdict", "claim"),
    [
        ("greater", "non-inferior", "at most 0.2 below"),
        ("less", "non-inferior", "at most 0.2 above"),
        ("two-sided", "equivalent", "within 0.2 of"),
    ],
)
def test_alike_systems_pass_a_wide_margin_and_not_a_narrow_one(null, alternative, verdict, claim):
    words = ("a.csv", *LABEL, *JUDGE, *null, "--alternative", alternative, "--require", verdict)
    status, out, _ = run("test", *words, "--margin", 0.2)
    assert status == 0 and out.startswith(verdict.upper()) and claim in out.splitlines()[0]
    status, out, _ = run("test", *words, "--margin", 0.005)
    assert status == 1 and out.startswith("UNDECIDED") and "more labels" in out
    assert f"{verdict}: not met, because the verdict is undecided" in out


def test_a_system_beyond_the_margin_is_told_so():
    for alternative in ("greater", "two-sided"):
        out = said("a.csv", *LABEL, "--rate", 0.9, "--margin", 0.05, "--alternative", alternative)
        assert "points the other way" in out and "not within the margin" in out


def test_require_fails_where_gate_passes():
    lower = ("a.csv", *LABEL, "--rate", 0.9, "--alternative", "two-sided")
    saved(results(400).sort_values("human", ascending=False), "sorted.csv")
    in_doubt = ("sorted.csv", *LABEL, *HALF, "--keep-order", *STATE)
    for words, why in [(lower, "the verdict is lower"), (in_doubt, "it is in doubt")]:
        assert run("test", *words, "--gate")[0] == 0
        status, out, _ = run("test", *words, "--require", "higher")
        assert status == 1 and f"not met, because {why}" in out
    found = answer(*lower, "--require", "lower")
    assert (found["required"], found["passed"]) == ("lower", True)
    assert bb.compare("a.csv", label="human", rate=0.9, require="higher").passed is False


@pytest.mark.parametrize(
    "words",
    [
        "--require lower",
        "--require non-inferior",
        "--require higher --margin 0.1",
        "--require equivalent --margin 0.1",
        "--require different --alternative two-sided",
        "--require higher --method ppi",
    ],
)
def test_a_requirement_that_can_never_be_met_is_refused(words):
    assert "can never pass" in refusal("a.csv", *LABEL, *JUDGE, *HALF, *words.split())


@pytest.mark.parametrize("method", METHODS)
def test_each_method_gives_a_verdict_that_may_be_required(method):
    old = results(2000, rate=0.3, seed=1)
    flags = {"label": "human", "predictor": "judge", "method": method, "exact": True}
    flags["assume"] = "concept-shift" if method == "lr_y_given_x" else "label-shift"
    found = bb.compare(results(600), reference=old, **flags)
    assert found.verdict in Settings(**flags).verdicts()


def test_the_judge_is_said_to_help_or_not():
    frame = results(3000, labeled=0.1)
    good = bb.compare(frame, label="human", predictor="judge", rate=0.6)
    labeled = frame[frame.human != ""]
    agreement = (labeled.human == labeled.judge).mean()
    assert good.to_dict()["judge_agreement"] == pytest.approx(agreement)
    line = dict(good.summary().facts())["Judge"]
    assert f"agrees with {agreement:.0%}" in line and f"saved about {good.labels_saved}" in line
    coin = frame.assign(judge=np.random.default_rng(1).choice(["yes", "no"], len(frame)))
    for rows in (coin, labeled):
        found = bb.compare(rows, label="human", predictor="judge", rate=0.6)
        assert found.labels_saved == 0 and "did not help" in " ".join(str(found).split())
    assert bb.compare(frame, label="human", rate=0.6).labels_saved is None


def test_the_labels_saved_match_the_narrower_interval():
    """The estimate with the judge, against labels alone with as many more as it is said to save."""
    frame = results(20_000, labeled=0.05)
    judged = bb.compare(frame, label="human", predictor="judge", rate=0.7)
    more = results(judged.result.labeled + judged.labels_saved, labeled=1)
    alone = bb.compare(more, label="human", rate=0.7)
    assert judged.labels_saved > 500
    assert np.ptp(judged.result.interval) == pytest.approx(np.ptp(alone.result.interval), rel=0.15)


def test_two_files_of_the_same_items_get_a_hint_to_pair():
    assert "--pair-on id" in said("a.csv", "--reference", "b.csv", *LABEL)
    saved(pd.read_csv("b.csv").eval("id = id + 5000"), "b.csv")
    assert "--pair-on" not in said("a.csv", "--reference", "b.csv", *LABEL)
