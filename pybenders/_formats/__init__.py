"""Read and write the files and models that users have, a folder or module for each format.

May import: _model.
"""

from pybenders._formats.lone_model import read_model
from pybenders._formats.mps.reader import read_mps
from pybenders._formats.mps.writer import write_mps
from pybenders._formats.paths import is_lone_model
from pybenders._formats.smps.reader import read_smps
from pybenders._formats.smps.writer import write_smps

__all__ = ["is_lone_model", "read_model", "read_mps", "read_smps", "write_mps", "write_smps"]
