"""Pictures, as matplotlib figures. matplotlib is optional, so it is imported only to draw one."""

from pybenders._plots.canvas import require_matplotlib, save_figure
from pybenders._plots.convergence import plot_bounds, plot_gap

__all__ = ["plot_bounds", "plot_gap", "require_matplotlib", "save_figure"]
