"""Pictures, as matplotlib figures. matplotlib is optional, so it is imported only to draw one.

May import: _model, _run.
"""

from pybenders._plots.canvas import picture_format, save_figure
from pybenders._plots.convergence import plot_bounds, plot_gap

__all__ = ["picture_format", "plot_bounds", "plot_gap", "save_figure"]
