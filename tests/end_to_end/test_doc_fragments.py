"""Each fragment of a study in the manual, run as part of a whole one."""

import shutil
from pathlib import Path

import numpy as np
import openturns
import pytest
import scipy

import uq
from tests.end_to_end.pages import PAGES, blocks
from tests.support import ROOT, propagation, reliability, write
from uq.study.schema import StudyFile
from uq.study.yaml_reader import parse_yaml
from uq.tables import Shelf

FRAGMENTS = [
    pytest.param(text, id=f"{page.stem}-{index}")
    for page in PAGES[1:]
    for index, (_, text) in enumerate(blocks(page, "yaml"))
    if not text.startswith("# ")  # a whole file, which is run with its guide
]
# These need a program, a server or a cluster. Their like runs in the tests of that kind.
ONLY_CHECKED = ("command:", "fmu:", "umbridge:", "jobqueue:")
OUTPUTS = {
    "margin": "strength - load*span/(6*width)",
    "cost": "width*strength",
    "height": "2*width",
    "current": "load*span",
    "downrange": "load/100 - 15",
    "crossrange": "30*(span - 3)",
}


def whole_study():
    return {
        "parameters": {"width": 0.1, "area": 1},
        "inputs": {
            "load": {"distribution": "gumbel", "mean": 1500, "std": 350, "truncate": [0, 9000]},
            "span": {"distribution": "uniform", "lower": 2.8, "upper": 3.2},
            "strength": {"distribution": "normal", "mean": 2e4, "std": 2e3, "truncate": [0, 9e4]},
        },
        "model": {"formula": OUTPUTS},
        "analyses": {"a": propagation(16)},
    }


@pytest.fixture(autouse=True)
def _files(answer):
    rng = np.random.default_rng(0)
    shutil.copy(ROOT / "configs/mooring/storms.csv", ".")
    tables = {"sea": "level", "daily": "rain", "spans": "span", "runs": "load,span,strength,stress"}
    tables |= {"tests": "strength", "years": ",".join(f"km{place}" for place in range(101))}
    for name, heading in tables.items():
        values = rng.gumbel(20, 10, (300, heading.count(",") + 1)) + 20
        np.savetxt(f"{name}.csv", values, delimiter=",", header=heading, comments="")
    write("variants.csv", "name,width\nthin,0.1\nthick,0.2")
    write("sections.csv", "")
    write("beam.py", "def deflection(load, span, strength, **fixed): return load*span/strength")
    write("fine.py", "def beam(load, span, strength, **fixed): return load*span/strength/2")


@pytest.mark.parametrize("text", FRAGMENTS)
def test_a_fragment_runs(text):
    study, fragment = whole_study(), parse_yaml(text).value
    if not set(fragment) <= set(StudyFile.model_fields):
        fragment = {"analyses" if "kind:" in text else "inputs": fragment}
    if "copula" in fragment and "wind" in text:
        fragment["inputs"] = {name: {"data": "storms.csv"} for name in ("wind", "wave")}
    if "output: sway" in text:
        study["axes"] = {"t": {"start": 0, "stop": 1, "points": 11}}
        study["model"] = {"formula": {"sway": "load * sin(span * t)"}}
    if "model.python" in text:
        study["model"] = {"python": "beam.py:deflection"}
    study |= fragment | {"inputs": study["inputs"] | fragment.get("inputs", {})}
    if any(word in text for word in ONLY_CHECKED):
        assert StudyFile.model_validate(study, context=Shelf(Path.cwd()))
        return
    for analysis in study["analyses"].values():
        if analysis["kind"] == "dependence":  # all pairs of three inputs would take a minute
            analysis |= {"pairs": [["load", "strength"]], "target_cov": 0.1}
    result = uq.run(study)
    for each in result.variants or [{"analyses": result.analyses}]:
        assert list(each["analyses"]) == list(study["analyses"])


def python_of(name):
    return blocks(ROOT / "docs" / name, "python")[0][1]


def test_the_python_examples_run():
    write("study.yaml", whole_study() | {"analyses": {"failure": reliability("margin < 0", 50)}})
    exec(python_of("python.md"), names := {})
    assert names["result"].analyses["failure"]["calls"] <= 50

    exec(python_of("inputs.md"), names := {"scipy": scipy, "openturns": openturns})
    study = whole_study()
    study["inputs"] |= names["inputs"]
    assert uq.run(study).analyses["a"]["calls"] == 16

    shutil.copytree(ROOT / "configs", "configs")
    exec(python_of("sweeps.md"), names := {"uq": uq})
    assert len(names["result"].variants) > 1
