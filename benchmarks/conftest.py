"""The bench that the quick run shares, and its table at the end."""

import pytest

from benchmarks import report
from benchmarks.bench import Bench, Options
from benchmarks.store import Store

_STORE = pytest.StashKey[Store]()
# Long enough for most peers to finish the quick instances.
PEER_SECONDS = 10.0


def pytest_configure(config):
    # Most rows are one measurement, whose spread would be ten columns of zeros.
    if not any(word.startswith("--benchmark-columns") for word in config.invocation_params.args):
        config.option.benchmark_columns = ["median", "rounds"]


@pytest.fixture(scope="session")
def bench(request, tmp_path_factory):
    store = request.config.stash[_STORE] = Store(tmp_path_factory.mktemp("bench") / "quick.json")
    return Bench(store, Options(cap=PEER_SECONDS))


def pytest_terminal_summary(terminalreporter, config):
    if _STORE in config.stash:
        terminalreporter.write("\n" + report.markdown(config.stash[_STORE]))
