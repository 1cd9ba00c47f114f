import json
import os
import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, stats

import uq
from tests.end_to_end.pages import PAGES, blocks
from tests.support import ROOT, cli, covers, program, write


def follow(guide):
    """Save each file under the name in its first line, and type each command."""
    env = {**os.environ, "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    printed = ""
    for language, text in blocks(ROOT / "docs" / guide, r"\w+"):
        if language != "sh":
            write(text.split()[1], text)
            continue
        done = subprocess.run(["bash", "-ec", text], env=env, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        printed += done.stdout
    return printed


def test_the_tutorial():
    assert "beyond the noise" in follow("tutorial.md")
    first = json.loads(cli("runs", "--json").stdout)[0]["run_id"]
    found = json.loads(cli("show", first, "--json").stdout)["analyses"]
    scale, variance = 6e3 * 6**0.5 / np.pi, np.log1p((25 / 300) ** 2)
    load = stats.gumbel_r(4e4 - np.euler_gamma * scale, scale)
    strength = stats.lognorm(variance**0.5, scale=300 * np.exp(-variance / 2))
    exact = integrate.quad(lambda r: strength.pdf(r) * load.sf(r * np.pi * 81), 100, 500)[0]
    assert covers(found["failure"]["interval"], exact)
    assert f"near {exact:.0e}".replace("e-0", "e-") in (ROOT / "docs/tutorial.md").read_text()


def test_the_guide_to_wrapping_a_solver():
    program("ngspice", "ngspice")
    assert "64 calls (60 new)" in follow("wrap-a-solver.md")
    assert Path("first/1-spread.csv").exists()
    found = json.loads(cli("show", "latest", "--json").stdout)["analyses"]["spread"]
    assert covers(found["outputs"]["volts"]["mean_interval"], 12 * 5 / (7 + 5))


def test_the_guide_to_fitting_inputs():
    shutil.copy(ROOT / "configs/mooring/storms.csv", ".")
    follow("fit-inputs.md")
    variants = json.loads(cli("show", "latest", "--json").stdout)["variants"]
    assert len({each["analyses"]["failure"]["probability"] for each in variants}) == 3


def test_the_reference_is_up_to_date():
    made = runpy.run_path(str(ROOT / "docs/make_reference.py"))["page"]()
    assert made == (ROOT / "docs/reference.md").read_text(), "run docs/make_reference.py"


def test_the_study_in_the_readme_runs(answer):
    text = re.search(r"```yaml\n(.*?)```", PAGES[0].read_text(), re.DOTALL)[1]
    assert uq.run(write("study.yaml", text)).analyses["failure"]["verdict"] == "met"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w-]", "", h.lower().replace(" ", "-")) for h in headings]
