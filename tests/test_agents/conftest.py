import pytest


@pytest.fixture
def no_curve(monkeypatch):
    """Leaves out the learning curve, which takes longer to draw than a tiny run takes to train."""
    monkeypatch.setattr("agents.training.run_folder.draw_curve", lambda *_: None)
