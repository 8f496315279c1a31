import os

import matplotlib
import pytest
from hypothesis import HealthCheck, settings

from emulated_card import EmulatedCard
from vexgame._schemes.finite_difference.gpu import card

matplotlib.use("Agg")

common = {"deadline": None, "database": None, "suppress_health_check": list(HealthCheck)}
settings.register_profile("quick", max_examples=60, derandomize=True, **common)
settings.register_profile("thorough", max_examples=1000, **common)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "quick"))


@pytest.fixture(autouse=True)
def stopped_clock(monkeypatch):
    """No deadline passes, unless a test brings a clock of its own."""
    monkeypatch.setattr("vexgame._base.deadline.now", lambda: 0.0)


@pytest.fixture
def emulated_gpu(monkeypatch, tmp_path_factory):
    """Makes device="cuda" run the kernels on the host."""
    emulated = EmulatedCard(tmp_path_factory.getbasetemp())
    monkeypatch.setattr(card, "current_card", lambda: emulated)
    return emulated


@pytest.fixture
def real_gpu():
    try:
        return card.current_card()
    except (ImportError, RuntimeError) as error:
        pytest.skip(str(error))


@pytest.fixture(params=["emulated", pytest.param("real", marks=pytest.mark.device)])
def gpu(request):
    return request.getfixturevalue(f"{request.param}_gpu")
