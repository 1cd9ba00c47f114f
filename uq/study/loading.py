"""From a file or a dict to a study that is sure to start."""

import os
from collections.abc import Iterable, Mapping
from typing import Any

from uq.study.document import Document
from uq.study.labelling import check_labelled_outputs
from uq.study.study import Study
from uq.study.variants import variant_study, variants_of

Source = str | os.PathLike[str] | Mapping[str, Any]


def load(source: Source, *, overrides: Iterable[str] = ()) -> Study:
    """Read and check a study, from a file or from a dict with the same keys.

    Args:
        source: The study. Paths in a dict are relative to the working directory.
        overrides: Assignments such as `"seed=2"`, as given to `--set`.

    Raises:
        StudyError: The study is not valid. The message gives the file, the line and the key.
    """
    if isinstance(source, Mapping):
        document = Document.from_mapping(source)
    else:
        document = Document.from_file(source)
    for assignment in [overrides] if isinstance(overrides, str) else overrides:
        document.override(assignment)
    study = Study(document)
    check_labelled_outputs(study, study.simulator.outputs)
    study.check_this_machine()
    variants = variants_of(study)
    for variant in variants:
        variant_study(study, variant, len(variants)).check_this_machine()
    return study
