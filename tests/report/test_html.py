import os
import subprocess
from html.parser import HTMLParser

import pytest

import uq
from tests.support import NORMAL, monte_carlo, program, propagation, reliability, study
from uq.report.numbers import row

HOSTILE = "<script>document.title='hacked'</script><img src=x> $\\frac{$ {{ 7*7 }}"
CHROMIUM = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data


def test_in_a_browser_the_report_leads_with_answers_and_keeps_names_as_text(tmp_path):
    def model(x, z):
        return {"y": x + z if z < 2 else None, HOSTILE: x}

    plan = study({"python": model, "on_failure": "bound"}, inputs={"x": NORMAL, "z": NORMAL})
    plan["analyses"] = {
        HOSTILE: monte_carlo("y > 2", 300, require={"below": 0.5}),
        "b": propagation(99),
    }
    report = uq.run({**plan, "name": HOSTILE}).report

    flags = [*CHROMIUM.split(), "--disable-component-update", f"--user-data-dir={tmp_path}/browser"]
    flags += ["--no-sandbox"] * (os.geteuid() == 0)
    command = [program("chromium", "chromium"), *flags, "--dump-dom", report.as_uri()]
    page = Page(subprocess.run(command, capture_output=True, text=True, timeout=120).stdout)

    assert page.text.strip().startswith(HOSTILE)
    assert not {"script", "link", "iframe"} & {tag for tag, _ in page.tags}
    images = [attributes for tag, attributes in page.tags if tag == "img"]
    assert all(image["src"].startswith("data:image/") for image in images)
    captions = " ".join(image["alt"] for image in images)
    assert all(
        word in captions for word in ("Density", "Distribution", "Tail", "Converg", "Failed")
    )
    order = ["Answers", "below 0.5: met", "calls failed", "P(y > 2)", "Inputs", "Provenance"]
    assert sorted(order, key=page.text.index) == order
    failed_inputs = page.text.partition("in the others")[2].split()
    assert failed_inputs[0].startswith("z2.")  # z comes first, with its failures from 2 up


def test_categories_conditions_and_bounds_are_shown():
    inputs = {
        "sky": {"distribution": "categorical", "values": ["<b>", "$wet$"], "weights": [4, 1]},
        "x": {**NORMAL, "mean": {"between": [-1, 2]}},
        "z": {**NORMAL, "mean": "x"},
    }
    page = Page(uq.run(study("z + (sky == '<b>')", inputs=inputs)).report.read_text())
    assert "<b>: 0.8" in page.text
    assert "$wet$: 0.2" in page.text
    assert "The law of z depends on x" in page.text
    assert "x has mean between -1 and 2" in page.text
    captions = [attributes["alt"] for tag, attributes in page.tags if tag == "img"]
    assert "Categories of sky" in captions
    assert "The distribution function of x lies within this band" in captions


@pytest.mark.parametrize("formula", ["0 * x", "1e300 * x", "1e9 + 1e-7 * x", "1e-300 * x"])
def test_odd_outputs_can_be_drawn(formula):
    analyses = {
        "one": propagation(1),
        "spread": propagation(50),
        "never": reliability("y > 1e305", 300),
        "always": monte_carlo("y < 1e305", 1),
    }
    result = uq.run(study(formula, analyses=analyses))
    assert "below " in result.report.read_text()
    assert result.analyses["spread"]["outputs"]["y"]["std"] is not None


def test_digits_follow_the_interval():
    assert row("", 1.23456e-5, (1.1e-5, 1.4e-5))[1:] == ("1.23e-5", "[1.1e-5, 1.4e-5]")
    assert row("", 1e9 + 0.5, (1e9 + 0.25, 1e9 + 0.75)).estimate == "1000000000.5"
