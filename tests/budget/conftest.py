import pytest


@pytest.fixture(autouse=True)
def _no_plots(request, monkeypatch):
    """They are slow to draw. A test of the report asks for them with the fixture `plots`."""
    if "plots" not in request.fixturenames:
        monkeypatch.setattr("uq.report.figures.Plot.data_uri", lambda plot, form: "")


@pytest.fixture
def plots():
    return None
