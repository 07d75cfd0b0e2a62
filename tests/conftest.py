"""Fixtures for all tests."""

import os
import signal
from pathlib import Path

import pytest


@pytest.fixture(scope="session", autouse=True)
def ctrl_c_is_heard():
    """A shell's background job ignores Ctrl-C, and so would each process that a test starts."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.fixture(scope="session")
def instances():
    """The folder of public instances."""
    folder = os.environ.get("PYBENDERS_INSTANCES")
    if not folder or not Path(folder).is_dir():
        pytest.skip("PYBENDERS_INSTANCES does not name a folder of public instances")
    return Path(folder)


@pytest.fixture(scope="session")
def reference(instances):
    """An interval that holds each public instance's optimum, by 'folder/name'."""
    rows = [line.split("\t") for line in (instances / "reference.tsv").read_text().splitlines()]
    return {row[0]: (float(row[1]), float(row[2])) for row in rows[1:]}
