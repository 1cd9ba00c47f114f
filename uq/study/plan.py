"""The plan: a study's stages in order, each named by a hash of all that decides its result."""

import platform
import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from importlib import metadata
from typing import Any

from uq.design.analysis import DesignSearch
from uq.estimation.contract import Analysis
from uq.hashing import hash_source, hash_value, own_source
from uq.study.study import Study
from uq.tables.section import data_files

# Their versions decide results. A law of OpenTURNS needs none, as it is identified by its
# quantiles, and a model's own libraries belong to its calls, which the journal holds.
_NUMERICAL_LIBRARIES = ("numpy", "scipy", "scikit-learn", "pyvinecopulib")
_OTHER_LIBRARIES = ("uq-pipeline", "zarr", "distributed")
_IMPORT = re.compile(rb"^\s*from uq\.(\w+)", re.MULTILINE)
# Besides a method's own imports, these decide what it is given and what is stored.
_AROUND_EVERY_METHOD = (
    "simulators",
    "execution",
    "study/stages",
    "study/contents",
    "study/cautions",
    "study/variables",
)


@dataclass(frozen=True)
class Stage:
    name: str
    kind: str
    description: str
    identity: Mapping[str, Any]
    """All that decides the result. A stage whose identity is in the store is read back."""
    analysis: Analysis | None = None
    parents: tuple["Stage", ...] = ()

    @property
    def key(self) -> str:
        return hash_value(self.identity)


def plan(study: Study) -> list[Stage]:
    resolved = [[name, law.resolve(study.constants)] for name, law in study.spec.inputs.items()]
    identity = _identity("inputs", resolved, code_hash("inputs", "study/contents", "study/stages"))
    identity["data_files"] = data_files(study.spec.inputs, study.spec.copula)
    if study.spec.copula:
        identity["copula"] = study.spec.copula.model_dump(mode="json")
    inputs = Stage(
        name="inputs",
        kind="inputs",
        description=f"the joint law of {study.law.dimension} input(s)",
        identity=identity,
    )
    analyses: dict[str, Stage] = {}
    for name, analysis in study.spec.analyses.items():
        source = analyses[analysis.source] if analysis.source else None
        analyses[name] = _analysis_stage(study, name, inputs, source)
    return [inputs, *analyses.values()] if study.spec.inputs else [*analyses.values()]


def _analysis_stage(study: Study, name: str, inputs: Stage, source: Stage | None) -> Stage:
    analysis, model = study.spec.analyses[name], study.spec.model
    # A requirement is judged on the stored result, so changing it reruns nothing.
    section = analysis.model_dump(mode="json", exclude={"require"})
    section["parameters"] = {
        n: study.constants[n] for n in analysis.names() if n in study.constants
    }
    code = code_hash(analysis.package.removeprefix("uq."), *_AROUND_EVERY_METHOD)
    identity: dict[str, Any] = {
        **_identity(name, section, code),
        "data_files": data_files(analysis),
        "seed": study.spec.seed,
    }
    if not analysis.needs_model:
        return Stage(name, analysis.kind, analysis.describe(), identity, analysis)
    simulator = study.model_of(name).simulator
    if isinstance(analysis, DesignSearch):  # laws that agree here may differ at other designs
        identity["laws"] = [
            law.model_dump(mode="json", fallback=repr)
            for law in study.spec.inputs.values()
            if law.names()
        ]
        identity["constants"] = {
            n: study.constants[n] for law in study.spec.inputs.values() for n in sorted(law.names())
        }
    identity |= {
        "model": {
            "fingerprint": simulator.fingerprint,
            "reading": simulator.reading,
            "outputs": simulator.outputs,
            **model.model_dump(include={"timeout", "retries", "on_failure"}),
        },
        "parent_keys": {inputs.name: inputs.key},
    }
    if source:
        identity["parent_keys"]["samples"] = source.key
    parents = (inputs, source) if source else (inputs,)
    return Stage(name, analysis.kind, analysis.describe(), identity, analysis, parents)


def _identity(name: str, section: Any, code: str) -> dict[str, Any]:
    return {
        "stage": name,
        "section": section,
        "section_hash": hash_value(section),
        "code_hash": code,
        "libraries": {library: versions()[library] for library in _NUMERICAL_LIBRARIES},
    }


@cache
def versions() -> dict[str, str]:
    found = {"python": platform.python_version()}
    for library in (*_NUMERICAL_LIBRARIES, *_OTHER_LIBRARIES):
        try:
            found[library] = metadata.version(library)
        except metadata.PackageNotFoundError:
            found[library] = "not installed"
    return found


@cache
def code_hash(family: str, *others: str) -> str:
    """A hash of our own code: a package, all that it imports from uq, and some other parts."""
    imported: set[str] = set()
    waiting = [family]
    while waiting:
        if (part := waiting.pop()) not in imported:
            imported.add(part)
            waiting += [name.decode() for name in _IMPORT.findall(own_source(part))]
    return hash_source(*imported, *others)
