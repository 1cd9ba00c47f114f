import pytest


@pytest.fixture(autouse=True)
def _no_plots(answer):
    """The fixture `answer` leaves them out."""
