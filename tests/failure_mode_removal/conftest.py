import pytest

from reliplan.failure_mode_removal.decomposition import search


@pytest.fixture
def few_paths(monkeypatch):
    """Tune and bound on fewer paths, which is quicker and makes the checks no easier to pass."""
    monkeypatch.setattr(search, "_TUNING_CELLS", 60_000)
