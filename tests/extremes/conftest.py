from pathlib import Path

import numpy as np
import pytest

from uq.estimation.contract import Context
from uq.extremes.analysis import Extremes
from uq.inputs import JointLaw


@pytest.fixture(scope="session")
def coles():
    """The folder of the data sets of Coles (2001), as OpenTURNS ships them."""
    from openturns.usecases import coles

    return Path(coles.__file__).parent


@pytest.fixture
def no_evidence(monkeypatch):
    """The tables behind the plots take longer than the answer, and few tests need them."""
    for module in ("reliability.sampling.peaks", "extremum.endpoints", "extremes.single"):
        monkeypatch.setattr(f"uq.{module}.evidence_tables", lambda *_: {})
    monkeypatch.setattr("uq.extremes.joint.estimate.evidence_tables", lambda *_: {})


@pytest.fixture
def on_table():
    """Analyse a file, or columns of values, without a store. The result has its JSON fields."""

    def analyse(data, **keys):
        if not isinstance(data, Path):
            columns = data if isinstance(data, dict) else {"y": data}
            data, rows = Path("values.csv"), np.column_stack([*columns.values()])
            np.savetxt(data, rows, delimiter=",", header=",".join(columns), comments="")
        analysis = Extremes.model_validate({"kind": "extremes", "data": str(data), **keys})
        context = Context(JointLaw({}), {}, "stop")
        analysis.check(context, ())
        result = analysis.run(None, context, np.random.default_rng(0))
        return {
            **result.answers(),
            "converged": result.converged,
            "said": " ".join(result.warnings),
        }

    return analyse
