"""FMUs, compiled from the sources beside this file."""

import re
import subprocess
import zipfile
from pathlib import Path

import fmpy

from tests.support import program, write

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


def build_fmi3(name):
    known = re.findall(r"fmi3\w+", (SOURCES / name / f"{name}.c").read_text())
    header = Path(fmpy.__file__).with_name("c-code") / "fmi3Functions.h"
    idle = set(re.findall(r"FMI3_Export \w+ +(fmi3\w+);", header.read_text())) - set(known)
    source = write("idle.c", "\n".join(f"int {each}() {{ return 0; }}" for each in idle))
    return build(name, source, binaries=fmpy.platform_tuple)


def decay(*flags, edits=()):
    return {**build("decay", *flags, edits=edits), "variables": {"x": "tank.rate"}}


ONCE = ("<CoSimulation", '<CoSimulation canBeInstantiatedOnlyOncePerProcess="true"')
