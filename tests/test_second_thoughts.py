"""Under `--state`, no verdict outlives the labels that made it, and no doubt dies before it."""

import numpy as np
import pandas as pd
import pytest
from test_rank import LONG, board, codes

import betbook as bb


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def ranked(frame, **flags):
    return bb.rank(frame, **LONG, pair_on="id", state="state.json", **flags)


def graded(frame, rows, label):
    return frame.assign(human=frame["human"].mask(frame.index.isin(rows), label))


@pytest.mark.parametrize("flags", [{}, {"predictor": "judge"}])
@pytest.mark.parametrize("how", ["blank", "absent"])
def test_a_win_that_lost_labels_made_goes_when_they_are_made_good(how, flags):
    whole = board(1000, a=0.7, b=0.7)
    lost = whole.query("model == 'a' and human == 0").index[:110]
    first = ranked(graded(whole, lost, np.nan) if how == "blank" else whole.drop(lost), **flags)
    assert first.beats and "lost-labels" in codes(first)
    assert not ranked(whole, **flags).beats
    assert not ranked(whole, **flags).beats


def test_a_true_win_stands_when_lost_labels_are_made_good():
    whole = board(a=0.8, b=0.5)
    ranked(graded(whole, range(100), np.nan))
    again = ranked(whole)
    assert again.beats == (("a", "b"),) and not again.doubts


def test_a_ranking_remembers_that_its_labels_were_chosen():
    whole = board(1000, a=0.7, b=0.7)
    passed = whole.query("model == 'a' and judge")["id"]
    chosen = graded(whole, whole.index[~whole["id"].isin(passed)], np.nan)
    assert ranked(chosen, predictor="judge").beats
    assert "labels-not-random" in codes(ranked(whole, predictor="judge"))


def test_a_win_is_in_doubt_if_corrected_labels_do_not_show_it():
    frame = board(a=0.8, b=0.64)
    assert ranked(frame).beats
    successes = frame.query("model == 'a' and human == 1").index
    assert not ranked(graded(frame, successes[:1], 0)).doubts
    assert codes(ranked(graded(frame, successes[:40], 0))) == {"labels-corrected"}
    assert codes(ranked(board(5, a=0.8, b=0.64).eval("id = id + 400"))) == {"labels-corrected"}


def test_a_margin_on_a_scale_is_also_given_as_a_score():
    stars = pd.DataFrame({"stars": [3, 4] * 50})
    answer = bb.compare(stars, label="stars", scale=(1, 5), rate=0.75, margin=0.3)
    assert "at most 0.3 (as a score, 1.2) below" in str(answer)
