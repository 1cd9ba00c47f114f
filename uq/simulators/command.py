"""`model.command`: any program, run without a shell."""

import json
import os
import re
import shutil
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from uq.axes import Axis
from uq.errors import SpecError, under, unknown
from uq.execution.endings import outside_kill
from uq.execution.seeds import SEED
from uq.execution.simulator import Call, CallFailed, Fault, Reading, Simulator
from uq.hashing import hash_value
from uq.sections import Name, Number
from uq.simulators.archive import GIVEN, STDOUT, Archive
from uq.simulators.command_runner import CommandRunner
from uq.simulators.curve_tables import table_template
from uq.simulators.files import collect, locate, read_file, write_file
from uq.simulators.histories import read_curve, read_last_line_with_curves
from uq.simulators.messages import Message, Messages, reported_fault
from uq.simulators.readers import Reader, inside_folder, read_last_line, reduce_values
from uq.simulators.section import Model, Surroundings
from uq.simulators.template import Curves, Template
from uq.simulators.unreadable import Unreadable
from uq.text import decode

_SCRIPTS = (".py", ".sh", ".bash", ".pl", ".rb", ".js", ".m", ".jl", ".r", ".tcl", ".lua", ".jar")
_LARGEST_RESTORED = 2**24


def _check_arguments(command: Any) -> Any:
    if isinstance(command, str):
        raise SpecError("must be a list, as no shell is used: [program, argument, ...]")
    if not isinstance(command, list | tuple):
        return command
    for index, argument in enumerate(command):
        if isinstance(argument, Mapping):
            raise SpecError('put this argument in quotes, as in "{{ load }}"', index)
    return [str(a).lower() if isinstance(a, bool) else a for a in command]


def _keep_names(templates: Any) -> Any:
    if not isinstance(templates, list | tuple):
        return templates
    return {_name_in_call(str(source)): source for source in templates}


def _name_in_call(source: str) -> str:
    """A file keeps its path below the study's folder. One from elsewhere keeps only its name."""
    path = Path(os.path.normpath(source.replace("\\", "/")))
    return path.name if path.is_absolute() or ".." in path.parts else str(path)


def _check_columns(columns: Any) -> Any:
    listed = columns if isinstance(columns, list | tuple) else [columns]
    if not listed or not all(isinstance(each, str | int | float) for each in listed):
        raise SpecError(f"expected a curve, or a list of columns, not {columns!r:.60}")
    return columns if isinstance(columns, str) else tuple(map(str, listed))


def _curves_of(study: Surroundings) -> Curves:
    fields = {name: each.axis for name, each in study.fields.items()}
    return Curves(study.axes, study.axis_curves, fields)


class CommandModel(Model):
    command: Annotated[tuple[str, ...], Field(min_length=1), BeforeValidator(_check_arguments)]
    """The program and its arguments, which may hold placeholders such as `{{ load }}`."""
    files: tuple[str, ...] = ()
    """Files, folders or wildcards that are copied to each call's folder."""
    templates: Annotated[
        dict[str, str],
        BeforeValidator(_keep_names, json_schema_input_type=list[str] | dict[str, str]),
    ] = Field(default_factory=dict)
    """Files whose placeholders are filled: a list, or `{name in the call's folder: source}`."""
    tables: dict[str, Annotated[str | tuple[str, ...], BeforeValidator(_check_columns)]] = Field(
        default_factory=dict
    )
    """Files with a row for each point of an axis: `{name in the call's folder: a field}`, which
    comes after its coordinates, or a list of all the columns."""
    outputs: dict[Name, Reader] = Field(default_factory=dict)
    """A reader for each output. Without any, the last line printed is a JSON object."""
    fail_if: Messages = ()
    """Messages of which any one fails the call, for a solver that gives up and exits with 0."""
    succeed_if: Messages = ()
    """Messages that a call must all have written, or it fails."""
    keep_mb: Annotated[Number, Field(ge=0)] = 4
    """How much of the files that no reader names is kept from each call, for later readers."""
    install_hint: str | None = None
    """What to tell someone who lacks the program."""

    def build(self, study: Surroundings) -> Simulator:
        paths: dict[str, Path] = {}
        files: dict[str, bytes] = {}
        with under("files"):
            for path, (match, content) in collect(study, self.files).items():
                inside = match.is_relative_to(study.folder)
                name = str(path.relative_to(study.folder if inside else match.parent))
                if paths.setdefault(name, path) != path:
                    raise SpecError(f"both {paths[name]} and {path} would be copied to {name}")
                files[name] = content
        templates, sources = {}, {}
        for index, (name, source) in enumerate(self.templates.items()):
            with under("templates", index if name == _name_in_call(source) else name):
                name, path = inside_folder(name), locate(study.folder, source)
                text = decode(read_file(path), "surrogateescape")
                templates[name] = self._template(text, study)
                paths[name], sources[name] = path, text.encode(errors="surrogateescape")
                files.pop(name, None)
        for file, columns in self.tables.items():
            with under("tables", file):
                if (name := inside_folder(file)) in templates:
                    raise SpecError("a template has this name already")
                text = table_template(name, columns, _curves_of(study))
                templates[name], sources[name] = self._table(text, study), text.encode()
                files.pop(name, None)
        arguments, in_place = self._arguments(study, paths, files)
        over = self.curves(study)
        self._check_readers(over)

        used = set().union(*(part.names for part in (*arguments, *templates.values())))
        axes = {n: a for part in (*arguments, *templates.values()) for n, a in part.axes.items()}
        if unused := [name for name in study.inputs if name not in used]:
            raise SpecError(
                f"the solver is never given the input {unused[0]}: put {{{{ {unused[0]} }}}} in an "
                "argument, or in a file listed under 'templates'"
                + (", or name it under 'tables'" if unused[0] in study.fields else ""),
                "command",
            )
        parameters = {name: value for name, value in study.parameters.items() if name in used}
        messages = [*self.fail_if, *self.succeed_if]
        steps = filter(None, (each.steps_source for each in self.outputs.values()))
        wanted = {each.source for each in (*self.outputs.values(), *steps, *messages)}
        runner = CommandRunner(
            arguments=arguments,
            files=files,
            executables={
                name
                for name, path in paths.items()
                if os.access(path, os.X_OK) or name == os.path.normpath(self.command[0])
            },
            templates=templates,
            parameters=parameters,
            wanted=wanted | {STDOUT} if over and not self.outputs else wanted,
            kept_bytes=int(self.keep_mb * 1e6),
            install_hint=self.install_hint,
        )
        everything = {**in_place, **files, **sources}
        definition: dict[str, Any] = {"command": self.command, "templates": sorted(templates)}
        if axes:  # Means and integrals depend on these.
            definition["weights"] = {name: axis.weighted_digest for name, axis in axes.items()}
        reading: object = {name: reader.identity for name, reader in self.outputs.items()}
        if messages:
            reading = [reading, self.model_dump(include={"fail_if", "succeed_if"})]
        return _CommandSimulator(
            runner=runner,
            solver=runner,
            fingerprint=self.fingerprint(study, definition, parameters, everything, axes.values()),
            files={name: each for name, each in everything.items() if name in {*paths, *in_place}},
            parameters=parameters,
            input_types=study.input_types,
            outputs=tuple(self.outputs) or None,
            reading=hash_value(reading)[:16],
            stochastic=self.stochastic,
            warnings=self.seed_warnings(takes_seed=SEED in used, how="pass it {{ seed }}"),
            readers=self.outputs,
            fail_if=self.fail_if,
            succeed_if=self.succeed_if,
            program=None if os.path.normpath(self.command[0]) in paths else self.command[0],
        )

    def _template(self, text: str, study: Surroundings) -> Template:
        inputs = [*study.inputs, *self.seed_names]
        return Template(text, inputs, study.parameters, study.input_types, _curves_of(study))

    def _table(self, text: str, study: Surroundings) -> Template:
        try:
            return self._template(text, study)
        except SpecError as error:  # The user has never seen this template's lines.
            raise SpecError(str(error).partition("}}: ")[2] or str(error)) from None

    def _check_readers(self, over: Mapping[str, Axis]) -> None:
        for name in (name for name in over if name not in (self.outputs or over)):
            raise SpecError(unknown("output", name, self.outputs), "over", name)
        for name, reader in self.outputs.items():
            with under("outputs", name):
                if name not in over and reader.steps is not None:
                    raise SpecError(f"only a curve has steps: list {name} under 'over'", "steps")
                if name in over and "reduce" in reader.model_fields_set:
                    cure = f"reduce it where it is used, as in max({name})"
                    raise SpecError(f"{name} is a curve, which is read whole: {cure}", "reduce")
                if reader.steps_source and not over[name].is_line:
                    problem = f"{over[name].name} is a mesh, so give one value for each node"
                    raise SpecError(problem, "steps")

    def _arguments(
        self, study: Surroundings, paths: dict[str, Path], files: dict[str, bytes]
    ) -> tuple[list[Template], dict[str, bytes]]:
        """The arguments, and the scripts that they name outside the call's folder.

        A script that the command names is part of the model, whether or not `files` lists it.
        """
        arguments, in_place = [], {}
        for index, text in enumerate(self.command):
            with under("command", index):
                path, name = locate(study.folder, text), os.path.normpath(text)
                is_script = path.suffix.lower() in _SCRIPTS or (index == 0 and "/" in text)
                if is_script and name not in paths and os.path.isfile(path):
                    if os.path.isabs(text) or not path.is_relative_to(study.folder):
                        text, content = str(path), read_file(path)
                        # An installed binary differs between machines that give the same results.
                        if b"\0" not in content[:1024] or not os.path.isabs(self.command[index]):
                            in_place[self.command[index]] = content
                    else:
                        paths[name], files[name] = path, read_file(path)
                if index == 0 and name in paths:
                    text = f"./{name}"
                if name in files and files[name].startswith(b"#!"):
                    files[name] = files[name].replace(b"\r\n", b"\n")  # or no shell could run it
                arguments.append(self._template(text, study))
        if arguments[0].names & {*study.inputs, *self.seed_names}:
            raise SpecError("the program cannot depend on an input", "command", 0)
        return arguments, in_place


@dataclass(frozen=True, kw_only=True)
class _CommandSimulator(Simulator):
    solver: CommandRunner
    """Its runner, without what fields put around that."""
    readers: Mapping[str, Reader]
    fail_if: Sequence[Message]
    succeed_if: Sequence[Message]
    program: str | None
    """The program, unless it is one of the model's own files."""

    def read(self, call: Call) -> Reading:
        archive = Archive(call.archive or b"")
        if fault := reported_fault(archive, self.fail_if, self.succeed_if):
            raise CallFailed(fault)
        outputs: dict[str, Any] = {}
        lengths, prefix = {}, ""
        try:
            for name, reader in self.readers.items():
                prefix = f"output {name} could not be read: "
                if name in self.over:
                    outputs[name] = read_curve(reader, archive, self.over[name])
                    continue
                history = reader.history(archive)
                outputs[name], lengths[name] = reduce_values(history, reader.reduce), len(history)
            if self.over and not self.readers:
                outputs = read_last_line_with_curves(archive, self.over)
            outputs = outputs or read_last_line(archive)
        except Unreadable as error:
            raise CallFailed(Fault("unreadable", f"{prefix}{error}", archive.log())) from None
        unwritten = [each.file for each in self.fail_if if each.source not in archive.names]
        # A solver that has to report its success may stop when it likes.
        return Reading(outputs, lengths={} if self.succeed_if else lengths, unwritten=unwritten)

    def was_misjudged(self, fault: Fault) -> bool:
        status = re.search(r" ended with exit status (\d+)$", fault.message)
        return bool(status and outside_kill("", int(status[1]))) or super().was_misjudged(fault)

    def restore(self, call: Call, folder: Path) -> None:
        for name, content in self.solver.files.items():
            if len(content) <= _LARGEST_RESTORED:
                write_file(folder / name, content, name in self.solver.executables)
        archive = Archive(call.archive or b"")
        if given := archive.text(GIVEN):
            self.solver.write_templates(folder, json.loads(given))
        archive.extract(folder)

    def check_this_machine(self) -> None:
        if self.program and not shutil.which(self.solver.arguments[0].fill(self.solver.parameters)):
            raise SpecError(self.solver.missing_program(self.program), "command", 0)
