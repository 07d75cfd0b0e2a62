import pytest

from bbcore import _options


@pytest.fixture(autouse=True)
def allow_the_sparse_engine_by_name(monkeypatch):
    """Users get it through "auto" alone, which would give these small models to the dense one."""
    monkeypatch.setattr(_options, "LP_ENGINES", (*_options.LP_ENGINES, "sparse"))
