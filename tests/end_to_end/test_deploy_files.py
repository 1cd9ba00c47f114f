"""What can be checked of deploy/ without a container engine or a running systemd."""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from tests.support import ROOT, program, write

DEPLOY, BIN = ROOT / "deploy", Path(sys.executable).parent
SECRETS = {"UQ_STUDIES": "/studies", "UQ_DATABASE_PASSWORD": "one", "UQ_LOGIN": "two:three"}
UNITS = sorted(DEPLOY.glob("systemd/*.service"))


def compose(variables):
    command = [program("docker-compose", "docker-compose"), "-f", DEPLOY / "compose.yaml"]
    command += ["--env-file", write("empty", "").absolute(), "config"]
    env = {"PATH": os.environ["PATH"], **variables}
    return subprocess.run(command, env=env, capture_output=True, text=True)


@pytest.mark.parametrize("missing", SECRETS)
def test_compose_has_no_default_for(missing):
    done = compose({key: value for key, value in SECRETS.items() if key != missing})
    assert (done.returncode, missing in done.stderr) == (1, True)


def test_compose_is_valid_and_publishes_one_port_on_the_loopback_address():
    done = compose(SECRETS)
    assert done.returncode == 0, done.stderr
    found = yaml.safe_load(done.stdout)
    ports = [port for each in found["services"].values() for port in each.get("ports", ())]
    assert [str(port).removesuffix("/tcp") for port in ports] == ["127.0.0.1:4200:4200"]
    outside = {name for name, network in found["networks"].items() if not network.get("internal")}
    exposed = [name for name, each in found["services"].items() if outside & {*each["networks"]}]
    assert exposed == ["prefect"]


def test_the_image_gets_the_files_that_the_package_needs():
    copies = re.findall(
        r"^COPY (?!--from)(.*) \S+$", (DEPLOY / "Dockerfile").read_text(), re.MULTILINE
    )
    sources = {name for line in copies for name in line.split()}
    assert all((ROOT / name).exists() for name in sources)
    assert sources >= {"pyproject.toml", "README.md", "uq", "flows", "tasks"}
    admitted = (DEPLOY / "Dockerfile.dockerignore").read_text().split()
    assert {f"!{name}" for name in sources} <= {*admitted}


def test_systemd_accepts_the_units():
    units = [
        write(u.name, u.read_text().replace("/opt/uq/bin", str(BIN))).absolute() for u in UNITS
    ]
    verify = [program("systemd-analyze", "systemd"), "verify", *units]
    done = subprocess.run(verify, capture_output=True, text=True)
    assert (done.returncode, str(Path.cwd()) in done.stderr) == (0, False), done.stderr


def test_every_command_and_flag_exists():
    services = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"].values()
    commands = [each["command"] for each in services if "command" in each]
    commands += [shlex.split(re.search(r"ExecStart=.*bin/(.*)", u.read_text())[1]) for u in UNITS]
    flags = {}
    for words in commands:
        name = tuple(words[: 3 if words[0] == "prefect" else 2])
        flags.setdefault(name, set()).update(word for word in words if word.startswith("--"))
    for (first, *rest), used in flags.items():
        env = {**os.environ, "COLUMNS": "300", "DO_NOT_TRACK": "1"}
        shown = subprocess.check_output([BIN / first, *rest, "--help"], env=env, text=True)
        assert used <= set(re.findall(r"--[\w-]+", shown))


@pytest.mark.parametrize("unit", UNITS, ids=lambda unit: unit.stem)
def test_a_solver_that_runs_out_of_memory_does_not_stop_its_service(unit):
    assert "OOMPolicy=continue" in unit.read_text().partition("[Service]")[2].splitlines()
