import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from pybenders._highs.process import Child

pytestmark = pytest.mark.skipif(not Path("/proc/self/stat").exists(), reason="reads /proc")
PATIENCE = 60  # reached only if a test has failed
PAUSING_PARENT = """
from pybenders._highs.process import Child
child = Child()
with child.paused():
    print(child.process.pid, flush=True)
    input()
"""


def state(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0]
    except OSError:
        return "X"


def comes_to(pid, states):
    deadline = time.monotonic() + PATIENCE
    while state(pid) not in states and time.monotonic() < deadline:
        time.sleep(0.005)
    return state(pid) in states


def test_a_paused_child_goes_on_however_the_block_ends():
    child = Child()
    try:
        with pytest.raises(ZeroDivisionError), child.paused():
            assert comes_to(child.process.pid, "T")
            raise ZeroDivisionError
        assert comes_to(child.process.pid, "RS")
    finally:
        child.close()


def test_a_paused_child_ends_when_its_parent_is_killed():
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", PAUSING_PARENT], **pipes) as parent:
        pid = int(parent.stdout.readline())
        assert comes_to(pid, "T")
        parent.kill()
    if not comes_to(pid, "ZX"):
        os.kill(pid, signal.SIGKILL)
        pytest.fail("the child was left behind")
