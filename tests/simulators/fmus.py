"""FMUs, compiled from the sources beside this file."""

import subprocess
import zipfile
from pathlib import Path

import fmpy

from tests.support import program

SOURCES = Path(__file__).parent


def build(name, *flags, edits=(), binaries=fmpy.platform):
    library, source = f"{name}{fmpy.sharedLibraryExtension}", SOURCES / name
    command = [program("gcc", "gcc"), "-shared", "-fPIC", source / f"{name}.c", *flags]
    subprocess.run([*command, "-o", library, "-lm"], check=True)
    description = (source / "modelDescription.xml").read_text()
    for old, new in edits:
        description = description.replace(old, new)
    with zipfile.ZipFile(f"{name}.fmu", "w") as fmu:
        fmu.writestr("modelDescription.xml", description)
        fmu.write(library, f"binaries/{binaries}/{library}")
    return {"fmu": f"{name}.fmu", "on_failure": "bound"}


def decay(*flags, edits=()):
    return {**build("decay", *flags, edits=edits), "variables": {"x": "tank.rate"}}


ONCE = ("<CoSimulation", '<CoSimulation canBeInstantiatedOnlyOncePerProcess="true"')
