"""Deployments that release db4539d registered are still on users' servers, with these names."""

import os
import signal
from pathlib import Path
from types import SimpleNamespace

import pytest
import yaml

from tests.support import ROOT
from uq.flows.server import runs

ENTRYPOINT, PULL_STEP = "uq.flows.served.run", "uq.flows.served.study"


def test_prefect_loads_the_released_entrypoint():
    from prefect.flows import load_flow_from_entrypoint

    flow = load_flow_from_entrypoint(ENTRYPOINT)
    assert flow.name == "uq-study"
    assert list(flow.parameters.properties) == ["seed", "max_calls", "parameters", "sweep"]


def test_the_released_pull_step_runs_and_names_its_study():
    from prefect.utilities.importtools import import_object

    given = {"path": "/studies/a.yaml", "store": "kept"}
    assert import_object(PULL_STEP)(**given) == given
    deployment = SimpleNamespace(pull_steps=[{PULL_STEP: given}])
    assert runs.study_of(deployment) == (Path("/studies/a.yaml"), Path("/studies/kept"))


def test_new_deployments_have_the_released_names():
    assert (runs.ENTRYPOINT, runs.PULL_STEP) == (ENTRYPOINT, PULL_STEP)
    for deployment in yaml.safe_load((ROOT / "deploy/prefect.yaml").read_text())["deployments"]:
        assert (deployment["entrypoint"], *deployment["pull"][0]) == (ENTRYPOINT, PULL_STEP)


@pytest.mark.parametrize("users", [{}, {"PYTHONSAFEPATH": "1"}])
def test_a_served_run_leaves_ctrl_c_to_serve_and_has_the_users_environment(monkeypatch, users):
    handled = []
    monkeypatch.setattr(os, "environ", dict(users))
    monkeypatch.setattr(runs, "signal", SimpleNamespace(SIGINT=signal.SIGINT))
    runs.signal.signal = lambda number, handler: handled.append(number)
    runs.enter_run_process()  # as under a worker
    assert not handled
    runs.prepare_environment()
    assert os.environ["PYTHONSAFEPATH"]
    runs.enter_run_process()
    assert (handled, os.environ) == ([signal.SIGINT], users)
