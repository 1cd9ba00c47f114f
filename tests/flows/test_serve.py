"""`uq serve` with its own server. The tests share it, and the last ones stop and restart it."""

import json
import os
import re
import signal
import sqlite3
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace

import httpx
import numpy as np
import pytest
from playwright.sync_api import expect, sync_playwright

import uq
from tests.flows.servers import HELD_MODEL, Api, daemon, environment, eventually
from tests.support import (
    UQ,
    cli,
    digits,
    free_port,
    is_running,
    lines,
    monte_carlo,
    program,
    propagation,
    study,
    wait_until,
    write,
)

YEARLY = {"cron": "0 6 29 2 *", "timezone": "europe/paris"}


def loads(mean):
    return "\n".join(["x", *map(str, np.random.default_rng(0).normal(mean, 1, 200))])


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    folder, port = tmp_path_factory.mktemp("served"), free_port()
    write(folder / "beam.json", study("c + x", parameters={"c": 1.0, "tool": "a"}, schedule=YEARLY))
    write(folder / "copy of beam.json", study("x", name="beam"))
    write(folder / "odd.yml", study("x", name="R&D <50%> a/b"))
    write(folder / "broken.yaml", "inputs:\n  x: {distribution: nromal}")
    write(folder / "settings.json", {"colour": "red"})
    write(folder / "random.py", "raise SystemExit('a file of the user was imported')")
    write(folder / "loads.csv", loads(0))
    fitted = {"x": {"data": "loads.csv", "distribution": "normal"}}
    risk = monte_carlo("y > 3", 2000, require={"below": 0.02})
    write(folder / "watched.json", study("x", risk, inputs=fitted))
    write(folder / "held.py", HELD_MODEL.format(folder=str(folder), hold=6))
    write(folder / "held.json", study({"python": "held.py:f"}, propagation(8)))
    command, log = [*UQ, "serve", ".", "--port", port], folder / "serve.log"
    options = {"cwd": folder, "env": environment(folder / "home"), "start_new_session": True}
    with daemon(log, *command, **options) as process:
        eventually(lambda: "watched: on request" in log.read_text() or process.poll() is not None)
        assert process.poll() is None, log.read_text()
        yield SimpleNamespace(api=Api(port), folder=folder, log=log, process=process, port=port)


def latest(served):
    shown = cli("show", "latest", "--json", cwd=served.folder).stdout
    return json.loads(shown)["analyses"]["a"]


def test_each_study_has_a_deployment_and_a_broken_one_is_reported(served):
    deployments = served.api.deployments()
    assert set(deployments) == {"beam", "R-D -50-- a-b", "watched", "held"}
    [schedule] = (each["schedule"] for each in deployments["beam"]["schedules"])
    assert (schedule["cron"], schedule["timezone"]) == ("0 6 29 2 *", "Europe/Paris")
    errors = [line for line in lines(served.log) if line.startswith("error")]
    assert len(errors) == 2
    assert re.search(r"broken\.yaml:2: .*did you mean 'normal'", errors[0])
    assert "is served as 'beam' already" in errors[1]


def test_a_run_from_the_ui_with_a_changed_parameter(served):
    api, chromium = served.api, program("chromium", "chromium")
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium).new_page()
        page.set_default_timeout(90_000)
        expect.set_options(timeout=90_000)
        page.goto(f"{api.root}/v2/deployments/deployment/{api.deployments()['beam']['id']}/run")
        page.get_by_role("spinbutton", name="c (Optional)").fill("40")
        form = page.get_by_role("tabpanel", name="Form")
        assert (form.get_by_role("spinbutton").count(), form.get_by_role("textbox").count()) == (
            3,
            0,
        )
        page.wait_for_timeout(2000)  # the form validates itself first, and takes no click meanwhile
        page.get_by_role("button", name="Submit").click()
        page.get_by_role("link", name="View run").click()
        page.wait_for_url("**/flow-run/*")
        api.ended(re.search(r"flow-run/([\w-]+)", page.url)[1])
        page.reload()
        expect(page.get_by_text("Completed", exact=True).first).to_be_visible()
        page.get_by_role("tab", name="Task Runs").click()
        expect(page.get_by_role("link", name="inputs", exact=True)).to_be_visible()
        page.get_by_role("tab", name="Artifacts").click()
        expect(page.get_by_role("link", name="All stages are done")).to_be_visible()
        page.get_by_role("link", name=re.compile("^IMAGE beam-a-")).first.click()
        page.wait_for_function(
            "[...document.images].some(i => i.src.startsWith('data:image/png') && i.naturalWidth)"
        )
    expected = uq.run(served.folder / "beam.json", overrides=["parameters.c=40.0"]).analyses["a"]
    assert latest(served) == expected
    assert expected["outputs"]["y"]["mean"] == pytest.approx(40, abs=1)


def test_text_is_refused_whatever_the_server_checks(served):
    state = served.api.ended(served.api.trigger("beam", parameters={"tool": "/bin/sh"}))
    assert (state["type"], "cannot set tool" in state["message"]) == ("FAILED", True)


def test_a_rerun_costs_nothing_and_new_data_show_what_moved(served):
    api = served.api
    first, second = (api.trigger("watched") for _ in range(2))  # they take turns
    messages = sorted(api.ended(run)["message"] for run in (first, second))
    assert messages[0].startswith("2,000 new calls.")
    assert messages[1].startswith("No new calls. No estimate has moved")

    write(served.folder / "loads.csv", loads(2))
    state = api.ended(run := api.trigger("watched"))
    assert (state["type"], state["name"]) == ("FAILED", "RequirementNotMet")
    for words in ("1 beyond the noise", "from met to violated", "the data in loads.csv"):
        assert words in state["message"]
    [table] = (each for each in api.artifacts(run) if "-changes-" in (each["key"] or ""))
    assert json.loads(table["data"])[0]["change"] == "beyond noise"
    ours = {"event": {"prefix": ["uq."]}}
    [event] = eventually(lambda: api.post("/events/filter", filter=ours)["events"])
    assert (event["event"], event["payload"]["study"]) == ("uq.requirement.violated", "watched")
    assert f"prefect.flow-run.{run}" in [each["prefect.resource.id"] for each in event["related"]]


def test_runs_do_not_pile_up_and_cancelling_ends_the_solver_and_keeps_its_calls(served):
    api, calls = served.api, served.folder / "calls.log"
    hold, run = write(served.folder / "hold", ""), api.trigger("held")
    wait_until(lambda: len(lines(calls)) == 6, 180)
    eventually(lambda: any("5 of at most 8" in each["description"] for each in api.artifacts(run)))
    assert api.ended(api.trigger("held", tags=["auto-scheduled"]))["name"] == "Skipped"

    api.set_state(run, "CANCELLING")
    assert api.ended(run)["type"] == "CANCELLED"
    wait_until(lambda: not is_running(lines(calls)[-1].split()[0]), 30)
    hold.unlink()
    assert api.ended(api.trigger("held"))["message"].startswith("3 new calls.")
    assert digits(latest(served)) == digits(uq.run(served.folder / "held.json").analyses["a"])


def test_the_deployments_follow_the_folder(served):
    api, folder = served.api, served.folder
    write(folder / "broken.yaml", study("x", schedule={"interval": "520 weeks"}))
    write(folder / "beam.json", study("c + d + x", parameters={"c": 1.0, "d": 2}))
    write(folder / "held.json", "{")
    (folder / "odd.yml").unlink()
    eventually(lambda: api.deployments()["R-D -50-- a-b"]["paused"])
    found = api.deployments()
    assert found["broken"]["schedules"][0]["schedule"]["interval"] == 520 * 7 * 86_400
    form = found["beam"]["parameter_openapi_schema"]["properties"]
    assert (found["beam"]["schedules"], set(form["parameters"]["properties"])) == ([], {"c", "d"})
    assert not found["held"]["paused"]


def test_what_the_user_has_paused_stays_paused_when_its_study_changes(served):
    api, path = served.api, served.folder / "broken.yaml"
    known = api.deployments()["broken"]
    api.post(f"/deployments/{known['id']}/pause_deployment")
    schedule = f"/deployments/{known['id']}/schedules/{known['schedules'][0]['id']}"
    assert api.http.patch(schedule, json={"active": False}).is_success
    write(path, study("x", schedule={"interval": "500 weeks"}, description="edited"))
    found = eventually(lambda: (each := api.deployments()["broken"])["description"] and each)
    assert (found["paused"], found["schedules"][0]["active"]) == (True, False)


@pytest.mark.parametrize("header", [{"Origin": "http://page.invalid"}, {"Host": "page.invalid"}])
def test_a_web_page_cannot_use_the_server(served, header):
    assert served.api.http.post("/deployments/filter", headers=header).status_code == 403


def test_bad_usage_is_named(served):
    assert "is not a folder" in cli("serve", "nowhere", status=2).stderr
    assert "Give another --port" in cli("serve", ".", "--port", served.port, status=2).stderr


def test_ctrl_c_ends_its_runs_and_leaves_no_process_and_no_traceback(served):
    write(served.folder / "held.json", study({"python": "held.py:f"}, propagation(8), seed=1))
    write(served.folder / "hold", "")
    run, before = served.api.trigger("held"), len(lines(served.folder / "calls.log"))
    wait_until(lambda: len(lines(served.folder / "calls.log")) > before, 180)
    children = served.process.children(recursive=True)
    os.killpg(served.process.pid, signal.SIGINT)
    assert served.process.wait(60) == 0
    with closing(sqlite3.connect(served.folder / "home/prefect.db")) as db:
        [(state,)] = db.execute("SELECT state_type FROM flow_run WHERE id = ?", [run])
    assert state in ("CANCELLED", "CRASHED")
    wait_until(lambda: not any(is_running(child.pid) for child in children), 30)
    assert "Traceback" not in Path(served.log).read_text()
    with pytest.raises(httpx.ConnectError):
        served.api.deployments()


def test_a_restart_resumes_only_what_stopping_had_paused(served):
    command, log = [*UQ, "serve", ".", "--port", served.port], served.folder / "again.log"
    with closing(sqlite3.connect(served.folder / "home/prefect.db")) as db:
        assert {paused for (paused,) in db.execute("SELECT paused FROM deployment")} == {1}
    with daemon(log, *command, cwd=served.folder, env=environment(served.folder / "home")):
        eventually(lambda: "watched: on request" in log.read_text())
        found = served.api.deployments()
    assert {name for name in found if not found[name]["paused"]} == {"beam", "watched", "held"}
    assert not found["beam"]["tags"]
