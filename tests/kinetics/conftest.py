import pytest


@pytest.fixture
def one_batch_slot(monkeypatch):
    """A lone trajectory is padded to a full batch. Tests that take very many steps need not pay for that."""
    monkeypatch.setattr("kinetics.integrate.kernel.slot_count", lambda *_: 1)
