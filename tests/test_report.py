"""The report is one page that needs nothing else, and text from a file is only text in it."""

import re
from html.parser import HTMLParser

import pytest
from test_cli import HALF, JUDGE, LABEL, results, run, saved


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.attributes, self.text = [], set(), ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.attributes.update(name for name, _ in attributes)

    def handle_data(self, data):
        self.text += data


@pytest.mark.parametrize(
    ("rows", "rate", "flags"), [(1, 0.5, ()), (300, 0.7, ("--keep-order",)), (9000, 0.99, ())]
)
def test_the_page_says_what_the_terminal_says_and_fetches_nothing(tmp_path, rows, rate, flags):
    path, report = saved(results(rows, rate, labeled=1), tmp_path / "a.csv"), tmp_path / "a.html"
    status, out, _ = run("test", path, *LABEL, *JUDGE, *HALF, *flags, "--report", report)
    page, (headline, *facts) = Page(report), out.splitlines()
    assert status == 0 and headline in page.text and all(fact[14:] in page.text for fact in facts)
    assert page.tags.count("svg") == 2 and not re.search("NaN|Infinity", report.read_text())
    assert not page.attributes & {"src", "href", "xlink:href"} and "script" not in page.tags
    assert not re.search(r"@import|url\((?!#)", report.read_text())


def test_markup_in_names_and_values_stays_text(tmp_path):
    markup = '<img src=x onerror="alert(1)">'
    files = []
    for name, rate in [(markup, 0.9), ("old", 0.3)]:
        frame = results(300, rate).rename(columns={"human": f"<script>{markup}"})
        frame["topic"] = [markup, "</svg><iframe>", ""] * 100
        files.append(saved(frame, tmp_path / f"{name}.csv"))
    words = ("--label", f"<script>{markup}", "--predictor", "topic", "--assume", "concept-shift")
    report = tmp_path / "a.html"
    assert run("test", files[0], "--reference", files[1], *words, "--report", report)[0] == 0
    page = Page(report)
    assert not {"img", "script", "iframe"} & set(page.tags) and "onerror" not in page.attributes
    assert f"'{markup}'" in page.text and f"<script>{markup}" in page.text
