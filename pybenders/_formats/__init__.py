"""MPS and SMPS files.

Reading goes from bytes to lines (`_text`), to records (`_source`), to a `Core` and the random
`Factor`s that change it (`_read_core`, `_read_time`, `_read_stoch`), and from those to a scenario
table (`_distribution`). Writing goes the other way (`_from_table`, `_write_core`, `_write_smps`).
"""

from pybenders._formats._paths import is_lone_mps
from pybenders._formats._read import read_mps, read_smps
from pybenders._formats._write_core import write_mps
from pybenders._formats._write_smps import write_smps

__all__ = ["is_lone_mps", "read_mps", "read_smps", "write_mps", "write_smps"]
