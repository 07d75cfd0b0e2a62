"""What pytest collects, from the tests and from the examples in the packages' docstrings."""

from pathlib import Path

import pytest

SKIPPED = "pybenders/skipped"


def pytest_addoption(parser):
    parser.addoption(
        "--only-skipped",
        action="store_true",
        help="run what the last run without this option skipped, say for want of an extra",
    )


def pytest_ignore_collect(collection_path: Path):
    """Import a module for its examples only if it has any: others may need an extra or MPI."""
    is_helper = collection_path.suffix == ".py" and not collection_path.name.startswith("test_")
    if is_helper and collection_path.name != "__init__.py":
        return ">>>" not in collection_path.read_text(encoding="utf-8") or None
    return None


def pytest_collection_modifyitems(config, items):
    if not config.option.only_skipped:
        return
    skipped = set(config.cache.get(SKIPPED, []))
    passed_over = {item for item in items if not skipped & {n.nodeid for n in item.listchain()}}
    items[:] = [item for item in items if item not in passed_over]
    config.hook.pytest_deselected(items=list(passed_over))


def pytest_terminal_summary(terminalreporter, config: pytest.Config):
    # Under pytest-xdist a worker knows only of its own share.
    is_worker = hasattr(config, "workerinput")
    if not config.option.only_skipped and not is_worker and hasattr(config, "cache"):
        reports = terminalreporter.stats.get("skipped", [])
        config.cache.set(SKIPPED, [report.nodeid for report in reports])
