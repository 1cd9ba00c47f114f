import json
import os
import shlex
import shutil
import site
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

from tests.end_to_end.pages import PAGES, blocks
from tests.flows.servers import Api, daemon, eventually
from tests.support import ROOT, free_port, study, write


def call(*command, **options):
    environment = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
    done = subprocess.run(command, capture_output=True, text=True, env=environment, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture
def checkout(tmp_path):
    copy = tmp_path / "checkout"
    ignored = shutil.ignore_patterns(".*", "__pycache__", "*.egg-info", "build", "dist")
    shutil.copytree(ROOT, copy, symlinks=True, ignore=ignored)
    identity = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for arguments in (["init"], ["add", "."], [*identity, "commit", "--message", "test"]):
        call("git", *arguments, cwd=copy)
    return copy


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_copy_runs_beside_a_users_own_tasks_and_flows(checkout, tmp_path, source):
    target = f"git+{checkout.as_uri()}"
    if source == "wheel":  # built from the source distribution, so that is tested too
        call(sys.executable, "-m", "build", "--no-isolation", checkout)
        (target,) = checkout.glob("dist/*.whl")
    # The new environment borrows this one's packages, but not its link to the checkout.
    home = tmp_path / "environment"
    venv.create(home)
    packages = Path(sysconfig.get_path("purelib", vars={"base": home}))
    write(packages / "borrowed.pth", "\n".join(site.getsitepackages()))
    install = ["install", "--no-deps", "--no-build-isolation", "--ignore-installed", target]
    call(home / "bin/python", "-m", "pip", *install)
    shutil.rmtree(checkout)

    def modules(folder):
        files = (
            Path(parent, name)
            for parent, _, names in os.walk(folder, followlinks=True)
            for name in names
        )
        return {path.relative_to(folder) for path in files if path.suffix != ".pyc"}

    assert modules(packages / "uq") == modules(ROOT / "uq")
    write("tasks.py", "from flows import factor\ndef f(x): return factor * x")
    write("flows/__init__.py", "factor = 0")
    write("s.json", study({"python": "tasks.py:f"}))
    printed = json.loads(call(home / "bin/uq", "run", "s.json", "--json", "--direct"))
    assert printed["analyses"]["a"]["outputs"]["y"]["mean"] == 0
    assert Path(printed["report"]).exists()
    if source == "wheel":
        follow_the_readme(home / "bin/uq")


def follow_the_readme(uq):
    typed = [line for _, text in blocks(PAGES[0], "sh") for line in text.splitlines()]
    *commands, serving = (shlex.split(t, comments=True)[1:] for t in typed if t.startswith("uq "))
    assert [words[0] for words in (*commands, serving)] == ["init", "check", "run", "serve"]
    for words in commands:
        call(uq, *words)
    env = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
    with daemon("serve.log", uq, *serving, "--port", port := free_port(), env=env):
        eventually((api := Api(port)).is_up)
        assert api.ended(api.trigger("rod"))["message"].startswith("No new calls.")


def test_the_demo_installs_no_tool_of_the_tests():
    commands = call("make", "--dry-run", "--always-make", "--directory", ROOT, "demo")
    assert "pip install" in commands
    assert "[dev]" not in commands
