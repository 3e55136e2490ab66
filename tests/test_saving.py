"""A saved test resumes bit for bit, and files of every released format still open."""

import json
import lzma
import re
from pathlib import Path

import pytest
from kinds import KINDS, batches, start
from sklearn.ensemble import RandomForestClassifier

import betbook as bb

SIZES = [(0, 0), (4, 9), (15, 30), (80, 100), (15, 30)]
RELEASED = sorted((Path(__file__).parent / "fixtures" / "saved").glob("version-*.json.xz"))


@pytest.mark.parametrize("name", KINDS)
def test_saved_and_resumed_equals_uninterrupted(name, tmp_path):
    steady, resumed = start(name), start(name)
    for batch in batches(name, SIZES):
        resumed.save(tmp_path / "test.json")
        resumed = bb.SequentialTest.load(tmp_path / "test.json")
        assert resumed.update(*batch) == steady.update(*batch)
    assert resumed.to_dict() == steady.to_dict()


@pytest.mark.parametrize("path", RELEASED, ids=lambda path: path.name)
def test_a_released_format_opens_and_goes_on(path):
    """Each entry is a saved test, its next batch, and the log wealth and interval after it."""
    for name, entry in json.loads(lzma.decompress(path.read_bytes())).items():
        test = bb.SequentialTest.from_dict(entry["saved"])
        assert test.result.labeled == entry["labeled"] and len(test.history) == entry["steps"]
        result = test.update(*entry["next"])
        log_e, low, high = entry["then"]
        # The ends of a difference's interval are bounds, which a release may find more closely.
        slack = 0.005 * (high - low) if name.startswith("reference") else 1e-6
        assert result.log_e_value == pytest.approx(log_e, abs=1e-6), name
        assert result.interval == pytest.approx((low, high), abs=slack), name


def keys_in(value):
    if isinstance(value, dict):
        return set(value).union(*map(keys_in, value.values()))
    return set().union(*map(keys_in, value)) if isinstance(value, list) else set()


@pytest.mark.parametrize("name", KINDS)
def test_every_stored_key_is_written_down(name):
    page = Path(__file__).parents[1] / "nbs" / "reference" / "format_test.md"
    test = start(name)
    test.update(*batches(name, [(15, 30)])[0])
    assert keys_in(test.to_dict()) <= set(re.findall("`([^`]+)`", page.read_text()))


def test_the_current_format_has_a_fixture():
    version = bb.SequentialTest(bb.Rate(0.5)).to_dict()["version"]
    assert f"version-{version}.json.xz" in [path.name for path in RELEASED]


def test_a_learner_must_be_passed_again():
    test = bb.SequentialTest(bb.Rate(0.5), learner=RandomForestClassifier(3))
    first, second = batches("rate-features", [(40, 40)] * 2)
    test.update(*first)
    for wrong in (None, RandomForestClassifier(4)):
        with pytest.raises(bb.InputError, match="pass the same learner"):
            bb.SequentialTest.from_dict(test.to_dict(), learner=wrong)
    resumed = bb.SequentialTest.from_dict(test.to_dict(), learner=RandomForestClassifier(3))
    assert resumed.update(*second) == test.update(*second)


@pytest.mark.parametrize("text", ["", "[]", '{"format": "betbook-test", "version": 1}', "\x00"])
def test_a_damaged_file_is_refused_and_left_alone(text, tmp_path):
    path = tmp_path / "test.json"
    path.write_text(text)
    with pytest.raises(bb.InputError, match=r"test\.json"):
        bb.SequentialTest.load(path)
    assert path.read_text() == text
