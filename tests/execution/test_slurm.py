import getpass
import json
import os
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import pytest

import uq
from tests.execution.models import logging_model
from tests.support import (
    ROOT,
    UQ,
    cli,
    free_port,
    lines,
    program,
    propagation,
    study,
    wait_until,
    write,
)
from uq.execution.job_status import wall_seconds

CONFIGURATION = """
    ClusterName=test
    SlurmctldHost=localhost(127.0.0.1)
    SlurmctldPort={ports[0]}
    SlurmdPort={ports[1]}
    CommunicationParameters=NoInAddrAny,NoCtldInAddrAny
    SlurmUser={user}
    SlurmdUser={user}
    AuthInfo=socket={home}/munge.socket
    StateSaveLocation={home}
    SlurmdSpoolDir={home}
    SlurmctldPidFile={home}/slurmctld.pid
    SlurmdPidFile={home}/slurmd.pid
    ProctrackType=proctrack/linuxproc
    TaskPlugin=task/none
    MpiDefault=none
    SlurmdParameters=config_overrides
    SchedulerParameters=batch_sched_delay=0
    NodeName=localhost NodeAddr=127.0.0.1 CPUs=8 RealMemory=8000
    PartitionName=short Nodes=localhost State=UP
"""


def queued():
    return subprocess.check_output(["squeue", "--noheader", "--format=%i"], text=True).split()


@pytest.fixture
def slurm(monkeypatch):
    """A one-node Slurm of this test's own, and the `compute` section that uses it."""
    with ExitStack() as stack:

        def start(name, package, *arguments):
            daemon = subprocess.Popen([program(name, package), *arguments], stderr=log)
            stack.callback(daemon.wait)
            stack.callback(daemon.terminate)

        home = Path(stack.enter_context(tempfile.TemporaryDirectory()))  # short, for a socket
        log = stack.enter_context(open("slurm.log", "w"))
        settings = {"home": home, "user": getpass.getuser(), "ports": (free_port(), free_port())}
        monkeypatch.setenv(
            "SLURM_CONF", str(write(home / "slurm.conf", CONFIGURATION.format(**settings)))
        )
        (home / "munge.key").write_bytes(os.urandom(64))
        files = [f"--{kind}-file={home}/munge.{kind}" for kind in ("key", "pid", "seed")]
        start("munged", "munge", "--foreground", "--force", f"--socket={home}/munge.socket", *files)
        wait_until((home / "munge.socket").exists)
        start("slurmctld", "slurmctld", "-D")
        start("slurmd", "slurmd", "-D", "-N", "localhost")
        wait_until(lambda: "idle\n" in subprocess.getoutput("sinfo --noheader --format=%T") + "\n")
        stack.callback(subprocess.run, ["scancel", "--partition=short"])
        options = {"queue": "short", "scheduler_options": {"host": "127.0.0.1"}}
        options["worker_extra_args"] = ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0"]
        options["job_script_prologue"] = ["export WORKER=$SLURM_JOB_ID/$SLURM_CPUS_PER_TASK"]
        yield {
            "jobqueue": {"system": "slurm", "cores": 4, "workers_per_job": 2, "options": options}
        }


def test_calls_run_in_jobs_and_a_job_that_ends_is_replaced(slurm):
    write("s.json", study(logging_model("calls.log", 0.3), propagation(20), compute=slurm))
    command = [*UQ, "run", "s.json", "--direct", "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as run:
        try:
            wait_until(lambda: len(lines("calls.log")) >= 6)
            subprocess.run(["scancel", *queued()], check=True)  # as at the end of its wall time
            result = json.loads(run.communicate(timeout=120)[0])["analyses"]["a"]
        finally:
            run.terminate()
    assert (result["new_calls"], result["failed_calls"]) == (20, 0)
    assert {line.split()[1] for line in lines("calls.log")} == {"1/8", "2/8"}
    wait_until(lambda: not queued())


def test_a_refused_job_is_an_error(answer, slurm):
    slurm["jobqueue"]["options"]["queue"] = "long"
    with pytest.raises(uq.UQError, match=r"(?s)cannot start workers on slurm.*invalid partition"):
        answer(study(logging_model("calls.log"), compute=slurm))


def test_the_examples_in_deploy_agree_with_each_other(slurm, monkeypatch):
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    path, script = ROOT / "deploy/slurm/study.yaml", ROOT / "deploy/slurm/study.sbatch"
    fewer = "analyses.failure.max_calls=60"
    here = f"compute.jobqueue.options={json.dumps(slurm['jobqueue']['options'])}"
    in_jobs = uq.run(path, overrides=[fewer, here]).analyses
    write("s.yaml", path.read_text().replace("max_calls: 150", "max_calls: 60"))
    submit = ["sbatch", "--partition=short", "--cpus-per-task=2", script, "s.yaml", "one-job"]
    subprocess.run(submit, check=True)
    wait_until(lambda: not queued())
    in_one = cli("show", "latest", "--json", "--store", "one-job").stdout
    assert json.loads(in_one)["analyses"] == in_jobs


def test_the_solver_gets_a_thread_for_each_of_its_cores(answer, slurm):
    threads = "$((OMP_NUM_THREADS + 10 * OPENBLAS_NUM_THREADS + 100 * MKL_NUM_THREADS))"
    model = {"command": ["sh", "-c", f"echo {threads} # {{{{ x }}}}"]}
    assert answer(study(model, propagation(2), compute=slurm))["outputs"]["y"]["mean"] == 444


def test_a_job_that_dies_before_its_worker_connects_ends_the_run_with_its_log(answer, slurm):
    slurm["jobqueue"]["options"]["job_script_prologue"] = ["echo no module solver >&2", "exit 1"]
    with pytest.raises(uq.UQError, match=r"(?s)before its worker connected.*no module solver"):
        answer(study(logging_model("calls.log"), compute=slurm))


def test_a_call_that_outlasts_the_wall_time_ends_the_run(slurm):
    model = {**logging_model("calls.log", 600), "on_failure": "event"}
    write("s.json", study(model, propagation(1), compute=slurm))
    with subprocess.Popen([*UQ, "run", "s.json", "--direct"], stderr=subprocess.PIPE) as run:
        try:
            wait_until(lambda: lines("calls.log"))
            time.sleep(5)  # the shortest wall time is a minute, so it is cut short from here
            subprocess.run(["scontrol", "update", f"job={queued()[0]}", "EndTime=now"], check=True)
            message = run.communicate(timeout=120)[1].decode()
        finally:
            run.terminate()
    assert (run.returncode, len(lines("calls.log"))) == (1, 1)
    assert "compute.jobqueue.options.walltime" in message


@pytest.mark.parametrize(
    ("system", "text", "seconds"),
    [
        ("slurm", "00:30:00", 1800),
        ("slurm", 90, 5400),
        ("slurm", "1:30", 90),
        ("slurm", "2-12", 216_000),
        ("lsf", "00:30", 1800),
        ("pbs", "3600", 3600),
        ("slurm", "UNLIMITED", None),
    ],
)
def test_wall_times_are_read_as_each_system_writes_them(system, text, seconds):
    assert wall_seconds(system, text) == seconds


def test_one_job_that_dies_after_others_have_worked_is_replaced(slurm):
    prologue = ["[ $SLURM_JOB_ID != 2 ] || { echo bad node; exit 1; }"]
    slurm["jobqueue"]["options"]["job_script_prologue"] = prologue
    write("s.json", study(logging_model("calls.log", 0.3), propagation(12), compute=slurm))
    with subprocess.Popen([*UQ, "run", "s.json", "--direct"], stderr=subprocess.PIPE) as run:
        try:
            wait_until(lambda: lines("calls.log"))
            subprocess.run(["scancel", *queued()], check=True)
            message = run.communicate(timeout=120)[1].decode()
        finally:
            run.terminate()
    assert (run.returncode, "bad node" in message) == (0, True)
