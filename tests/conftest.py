import os

import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

import uq

# As in a stage. Threads of linear algebra that fight over the cores slow some tests tenfold.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
threadpool_limits(1)

settings.register_profile("quick", max_examples=100, derandomize=True, deadline=None, database=None)
settings.load_profile("quick")


@pytest.fixture(autouse=True)
def _own_folder(tmp_path, monkeypatch):
    """Every test works in an empty folder, and never meets the user's Prefect server."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("PREFECT_API_URL", raising=False)
    monkeypatch.setenv("PREFECT_HOME", str(tmp_path / "prefect-home"))


@pytest.fixture
def answer(monkeypatch):
    """Run a study with one analysis and return its result. The slow plots are left out."""
    monkeypatch.setattr("uq.report.figures.Plot.data_uri", lambda plot, form: "")

    def run(study, **options):
        (result,) = uq.run(study, **options).analyses.values()
        return result

    return run
