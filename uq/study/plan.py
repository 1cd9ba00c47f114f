"""The plan: a study's stages in order, each named by a hash of all that decides its result."""

import platform
import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from importlib import metadata
from typing import Any

from uq.design.analysis import DesignSearch
from uq.estimation.contract import Analysis
from uq.execution.simulator import Simulator
from uq.hashing import hash_source, hash_value, own_source
from uq.language import variables_of
from uq.study.budget.allocation import starts_from_emulator
from uq.study.budget.sharing import Sharing, share_emulators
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
    "study/curves",
    "study/variables",
    "study/inheritance",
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
    sharing: Sharing | None = None
    """For the stage of the emulator."""

    @property
    def budget(self) -> int:
        """The most calls that it can make."""
        if self.sharing:
            return self.sharing.calls
        return self.analysis.budget if self.analysis and not self.analysis.is_emulated else 0

    def can_inherit(self, study: Study) -> bool:
        """Whether it can go on from the calls of an earlier stage."""
        if self.analysis:
            return not self.analysis.is_emulated and self.analysis.can_continue(study.context)
        return self.sharing is not None

    @cached_property
    def key(self) -> str:
        return hash_value(self.identity)


def plan(study: Study, sharing: Sharing | None = None) -> list[Stage]:
    """`sharing` is given for a variant of a sweep, whose emulator serves others too."""
    code = code_hash("inputs", "study/contents", "study/stages")
    identity = _identity("inputs", study.law_identity["section"], code) | study.law_identity
    inputs = Stage(
        name="inputs",
        kind="inputs",
        description=f"the joint law of {len(study.law.inputs)} input(s)",
        identity=identity,
    )
    sharing = sharing or share_emulators([study])[0]
    emulator = _emulator_stage(sharing, inputs) if sharing else None
    analyses: dict[str, Stage] = {}
    for name, analysis in study.spec.analyses.items():
        source = analyses[analysis.source] if analysis.source else None
        if analysis.is_emulated or starts_from_emulator(analysis):
            source = emulator
        analyses[name] = _analysis_stage(study, name, inputs, source)
    return [*([inputs] if study.spec.inputs else []), *filter(None, [emulator]), *analyses.values()]


def _emulator_stage(sharing: Sharing, inputs: Stage) -> Stage:
    """The emulator of several variants has no parent, as each has a law of its own."""
    identity = dict(_emulator_identity(sharing))
    parents = (inputs,) if len(sharing.studies) == 1 else ()
    if parents:
        identity["parent_keys"] = {inputs.name: inputs.key}
    names = dict.fromkeys(name for study in sharing.studies for name in study.emulated)
    description = f"an emulator of the model, for {', '.join(names) or 'the design'}"
    return Stage("emulator", "emulator", description, identity, None, parents, sharing)


@lru_cache(maxsize=1)  # Each variant of a sweep asks for the same.
def _emulator_identity(sharing: Sharing) -> Mapping[str, Any]:
    first, budget = sharing.studies[0], sharing.budget
    questions = [
        # A requirement counts here, since the calls stop once it is decided.
        {
            "law": setting.key,
            "analyses": [[n, _section(study, a)] for n, a in study.emulated.items()],
        }
        for study, setting in zip(sharing.studies, sharing.settings, strict=True)
    ]
    section = {
        "max_calls": sharing.calls,
        "batch": budget.batch,
        "start_from": budget.runs,
        "tables": [each.model_dump(mode="json") for each in budget.tables],
        "outputs": first.emulated_outputs,
        "variants": questions,
    }
    code = code_hash("sensitivity", "dependence", "study/budget", *_AROUND_EVERY_METHOD)
    return {
        **_identity("emulator", section, code),
        "data_files": data_files(budget),
        "seed": first.spec.seed,
        "model": _model(first, first.simulator),
    }


def _section(study: Study, analysis: Analysis) -> dict[str, Any]:
    names, over = variables_of(analysis.names()), study.context.over
    parameters = {name: study.constants[name] for name in names if name in study.constants}
    axes = {name: over[name].weighted_digest for name in names if name in over}
    section = {**analysis.model_dump(mode="json"), "parameters": parameters}
    return section | ({"axes": axes} if axes else {})


def _model(study: Study, simulator: Simulator) -> dict[str, Any]:
    return {
        "fingerprint": simulator.fingerprint,
        "reading": simulator.reading,
        "outputs": simulator.outputs,
        **study.spec.model.model_dump(include={"timeout", "retries", "on_failure"}),
    }


def _analysis_stage(study: Study, name: str, inputs: Stage, source: Stage | None) -> Stage:
    analysis = study.spec.analyses[name]
    section = _section(study, analysis)
    del section["require"]  # It is judged on the stored result, so changing it reruns nothing.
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
            n: study.constants[n]
            for law in study.spec.inputs.values()
            for n in sorted(law.names() & study.constants.keys())
        }
    identity |= {"model": _model(study, simulator), "parent_keys": {inputs.name: inputs.key}}
    if note := study.budget_notes.get(name):
        identity["budget_note"] = note
    if source and source.sharing:
        identity["parent_keys"]["emulator"] = source.key
        identity["variant"] = source.sharing.studies.index(study)
    elif source:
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
