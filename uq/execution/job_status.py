"""What a batch system says of a job, and the end of the job's log."""

import re
import subprocess
from pathlib import Path
from typing import NamedTuple

from uq.text import decode

_ANSWER_SECONDS = 30
_LOG_BYTES = 4000
# The command that takes a job's id, and what it prints once the job has ended. Any other answer,
# such as that of a controller that is down, leaves the job alive.
_QUERIES = {
    "slurm": (
        "scontrol show job",
        r"JobState=(BOOT_FAIL|CANCELLED|COMPLETED|DEADLINE|FAILED|NODE_FAIL|OUT_OF_MEMORY|TIMEOUT)"
        r"|Invalid job id",
    ),
    "pbs": ("qstat -f", r"job_state = [CF]\b|Unknown Job Id|Job has finished"),
    "sge": ("qstat -j", r"jobs do not exist"),
    "lsf": ("bjobs -noheader -o stat", r"^(DONE|EXIT)\b|is not found"),
    "oar": ("oarstat -s -j", r": (Terminated|Error)\b"),
    "moab": ("checkjob", r"State: (Completed|Removed)|invalid job specified"),
    "htcondor": ("condor_history -af JobStatus -limit 1", r"^[34]$"),
}


class JobStatus(NamedTuple):
    system: str
    job_id: str
    text: str

    @property
    def ending(self) -> str | None:
        """The system's own words for how the job ended, if it has."""
        found = re.search(_QUERIES[self.system][1], self.text, re.MULTILINE)
        return found[0] if found else None

    @property
    def reached_time_limit(self) -> str | None:
        """The wall time, if Slurm says that it ended the job."""
        limit = re.search(r"TimeLimit=(\S+)", self.text)
        is_over = re.search(r"JobState=TIMEOUT|Reason=TimeLimit", self.text)
        return limit[1] if limit and is_over else None

    def logs(self, folder: Path) -> dict[Path, str]:
        """The end of each log that the system names, or that has the job's id in its name."""
        paths = [Path(path) for path in re.findall(r"Std(?:Out|Err)=(.+)", self.text)]
        own = re.compile(rf"(?:\.[oe]|[-.]){re.escape(self.job_id)}\b|^{re.escape(self.job_id)}\.")
        found = {}
        for path in paths or [path for path in sorted(folder.glob("*")) if own.search(path.name)]:
            try:
                found[path] = decode(path.read_bytes()[-_LOG_BYTES:])
            except OSError as error:
                found[path] = f"(it cannot be read: {error.strerror})"
        return found


def ask_status(system: str, job_id: str) -> JobStatus:
    command = [*_QUERIES[system][0].split(), job_id]
    try:
        done = subprocess.run(command, capture_output=True, timeout=_ANSWER_SECONDS)
    except (OSError, subprocess.TimeoutExpired):
        return JobStatus(system, job_id, "")
    return JobStatus(system, job_id, decode(done.stdout + done.stderr))


def wall_seconds(system: str, walltime: object) -> float | None:
    """A wall time in the system's own notation, or None if it has no such form."""
    if not (found := re.fullmatch(r"(?:(\d+)-)?(\d+(?::\d+){0,2})", str(walltime).strip())):
        return None
    days, parts = found[1], [int(part) for part in found[2].split(":")]
    if days or len(parts) == 3 or (system, len(parts)) in (("lsf", 2), ("oar", 1), ("oar", 2)):
        first_unit = 3600
    else:
        first_unit = 60 if len(parts) == 2 or system in ("slurm", "lsf") else 1
    seconds = sum(part * first_unit / 60**place for place, part in enumerate(parts))
    return (86_400 * int(days or 0) + seconds) or None
