"""The studies that one emulator serves: a single one, or variants of a sweep."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from uq.emulation.shared.setting import Setting
from uq.hashing import hash_value
from uq.language import variables_of
from uq.study.budget.section import Budget
from uq.study.study import Study


@dataclass(frozen=True, eq=False)
class Sharing:
    studies: Sequence[Study]
    calls: int
    """The most that the emulator may make."""

    @property
    def budget(self) -> Budget:
        return self.studies[0].spec.budget or Budget(calls=0)

    @property
    def batch(self) -> int | None:
        """The budget's, or else the largest that an analysis asks for."""
        analyses = (each for study in self.studies for each in study.emulated.values())
        asked = (getattr(getattr(each, "options", None), "batch", None) for each in analyses)
        return self.budget.batch or max(filter(None, asked), default=None)

    @cached_property
    def parameters(self) -> list[str]:
        """Those of the model in which the studies differ. They follow the inputs as arguments."""
        first = self.studies[0]
        return [
            name
            for name, value in first.constants.items()
            if name in first.simulator.parameters
            and any(each.constants[name] != value for each in self.studies)
        ]

    @property
    def arguments(self) -> list[str]:
        return [*self.studies[0].law.names, *self.parameters]

    @cached_property
    def settings(self) -> list[Setting]:
        """One for each study."""
        return [
            Setting(
                study.context,
                hash_value([study.law_identity, study.simulator.fingerprint])[:16],
                {name: study.constants[name] for name in self.parameters},
            )
            for study in self.studies
        ]

    @cached_property
    def models(self) -> dict[tuple[float, ...], Study]:
        """A study for each set of values of the `parameters`."""
        pairs = zip(self.settings, self.studies, strict=True)
        return {tuple(setting.parameters.values()): study for setting, study in pairs}


def share_emulators(studies: Sequence[Study]) -> list[Sharing | None]:
    """For each study, the emulator that it answers from. The budget is for all of them.

    Studies whose models differ otherwise than in numbers get emulators of their own.
    """
    groups: defaultdict[Any, list[Study]] = defaultdict(list)
    for study in (each for each in studies if each.has_emulator):
        groups[_likeness(study)].append(study)
    found: dict[Study, Sharing] = {}
    for group in groups.values():
        budget = group[0].spec.budget
        calls = budget.calls * len(group) // len(studies) if budget and not group[0].runs else 0
        calls -= sum(study.own_calls for study in group) if calls else 0
        found |= dict.fromkeys(group, Sharing(group, calls))
    return [found.get(study) for study in studies]


def _likeness(study: Study) -> Any:
    parameters = study.spec.parameters
    taken = {name: parameters[name] for name in study.simulator.parameters}
    texts = {name: value if isinstance(value, str) else None for name, value in taken.items()}
    model = study.spec.model.model_dump(mode="json", fallback=repr)
    # A reduction is one output of the emulator, so it must mean the same in all its studies.
    request = study.curve_request(study.emulator_users)
    reductions = request.reductions
    inside = {name: study.constants.get(name) for name in variables_of(reductions)}
    curves = {name: axis.weighted_digest for name, axis in study.context.over.items()}
    curves |= {name: each.digest for name, each in study.law.fields.items()}
    likeness = [model, texts, reductions, inside, curves, request.curves]
    return study.spec.seed, study.law.names, hash_value(likeness)
