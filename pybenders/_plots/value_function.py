"""The picture of a value function: a curve over one row, or maps over two."""

from typing import TYPE_CHECKING, Any

from pybenders._model.errors import InputError
from pybenders._plots.canvas import PLAIN, new_axes, new_figure
from pybenders._plots.curve import draw_curve
from pybenders._plots.drawable import Drawable
from pybenders._plots.maps import draw_maps
from pybenders._plots.view import view_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot_value_function(
    function: Drawable, *, dual: Any, primal: Any, rows: Any, at: Any
) -> "Figure":
    """See `ValueFunction.plot`."""
    view = view_of(function, rows, at)
    if len(view.rows) == 1:
        axes = new_axes()
        figure = axes.figure
        draw_curve(axes, view, dual, primal)
        figure.legend(loc="outside lower center", ncols=4, frameon=False, fontsize="small")
    elif dual is not None or primal is not None:
        raise InputError("dual and primal functions are drawn over one row: choose it with rows=")
    else:
        figure = new_figure(10, 4.6)
        draw_maps(figure, view)
    figure.suptitle(view.title, wrap=False, **PLAIN)
    return figure
