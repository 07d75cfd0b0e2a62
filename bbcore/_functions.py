"""Bounds on a MILP's value at every right-hand side: dual and primal functions."""

from array import array
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bbcore._anchors import Anchors
from bbcore._arrays import Bools, Floats, Ints, as_points, frozen
from bbcore._kernel.bindings import tolerances
from bbcore._kernel.bindings.batch import SolverBatch
from bbcore._kernel.bindings.leaves import least_leaf, lowered_products
from bbcore._model import Model
from bbcore._status import OPTIMAL, UNBOUNDED

# Right-hand sides are taken in chunks whose work arrays hold about this many numbers.
CHUNK_NUMBERS = 2_000_000
# A stored solution may miss a row by as much as the kernel let it when it was found.
ROW_SLACK = tolerances.row_tolerance + tolerances.primal_tolerance


@dataclass(frozen=True, eq=False)
class Leaf:
    """One leaf of a dual function.

    Its value at `b` is ``max(slopes @ b + intercepts)``, or `inf` where any of
    ``rays @ b > ray_limits``. For a model that maximises it is the `min`, or `-inf`.
    A leaf with no bound yet has one piece, whose intercept is infinite.
    """

    slopes: Floats
    intercepts: Floats
    rays: Floats
    ray_limits: Floats


class DualFunction:
    """A proven bound on a MILP's value at every right-hand side, from `Solver.dual_function`.

    Call it with one right-hand side, or with a k x m array of them. It never exceeds the
    optimum of a model that minimises, and is never below that of one that maximises.

    Examples
    --------
    >>> from bbcore import Model, Solver
    >>> solver = Solver(Model([3, 5], constraints=([[2, 4]], 7, float("inf")), integrality=1))
    >>> solver.solve().objective
    10.0
    >>> F = solver.dual_function()
    >>> F([7]), F([12])
    (10.0, 15.0)
    """

    _anchors: Anchors | None = None  # which the pickles of version 0.1 lack

    def __init__(
        self,
        tree: dict[str, NDArray[Any]],
        sign: float = 1.0,
        offset: float = 0.0,
        anchors: Anchors | None = None,
    ) -> None:
        self._tree = _as_plain_pieces(tree)
        self._sign, self._offset, self._anchors = sign, offset, anchors

    def __call__(self, b: Any) -> Any:
        duals = self._tree["duals"]
        points, is_single = as_points(b, duals.shape[1], "b")
        if self._anchors is not None:
            points = self._anchors.inward(points)
        values = np.empty(len(points))
        step = 1 + CHUNK_NUMBERS // (len(duals) + len(self._tree["parents"]))
        for start in range(0, len(points), step):
            chunk = slice(start, start + step)
            values[chunk] = least_leaf(self._tree, lowered_products(points[chunk], duals))
        values = self._sign * values + self._offset
        return float(values[0]) if is_single else values

    @cached_property
    def leaves(self) -> tuple[Leaf, ...]:
        """The leaves, whose least value (greatest, when maximising) is this function."""
        return tuple(map(self._make_leaf, _pieces_by_leaf(self._tree)))

    def _make_leaf(self, pieces: dict[int, float]) -> Leaf:
        subjects, constants = np.fromiter(pieces, np.intp), np.fromiter(pieces.values(), float)
        vectors, is_ray = self._tree["duals"][subjects >> 1], subjects & 1 == 1
        if self._anchors is not None:
            constants -= self._anchors.drift(vectors)
        slopes, intercepts = vectors[~is_ray], constants[~is_ray]
        if not intercepts.size:
            slopes, intercepts = np.zeros((1, vectors.shape[1])), np.array([-np.inf])
        return Leaf(
            slopes=frozen(self._sign * slopes + 0.0),
            intercepts=frozen(self._sign * intercepts + self._offset),
            rays=frozen(vectors[is_ray]),
            ray_limits=frozen(0.0 - constants[is_ray]),
        )

    def __repr__(self) -> str:
        leaves = (len(self._tree["parents"]) + 1) // 2
        return f"<DualFunction with {leaves} {'leaf' if leaves == 1 else 'leaves'}>"


@dataclass(frozen=True, eq=False)
class FlatLeaves:
    """A tree's leaves as one list of pieces, which name their dual vectors instead of copying them.

    A piece is ``duals[dual] @ b + constant``. A ray puts its leaf out where that is positive.
    """

    count: int
    duals: Floats
    leaf: Ints  # not decreasing
    dual: Ints
    is_ray: Bools
    constant: Floats

    @classmethod
    def of_tree(cls, tree: dict[str, NDArray[Any]], check: Callable[[], object]) -> "FlatLeaves":
        """`check` is called at each leaf, and may raise."""
        tree = _as_plain_pieces(tree)
        sizes, subjects, constants = [], array("q"), array("d")
        for pieces in _pieces_by_leaf(tree):
            check()
            sizes.append(len(pieces))
            subjects.extend(pieces)
            constants.extend(pieces.values())
        dual, is_ray = np.divmod(np.array(subjects), 2)
        leaf = np.repeat(np.arange(len(sizes)), sizes)
        return cls(len(sizes), tree["duals"], leaf, dual, is_ray == 1, np.array(constants))


def _pieces_by_leaf(tree: dict[str, NDArray[Any]]) -> Iterator[dict[int, float]]:
    """Each leaf's constants, by twice the number of their dual vector, plus 1 for a ray."""
    parents = tree["parents"].tolist()
    starts = tree["piece_nodes"].searchsorted(np.arange(len(parents) + 1)).tolist()
    subjects = (2 * tree["piece_duals"] + tree["piece_is_ray"]).tolist()
    constants = tree["piece_constants"].tolist()
    inner = set(parents)
    # Down a path, a dual vector met again keeps only its highest constant.
    inherited: dict[int, dict[int, float]] = {-1: {}}
    for node, parent in enumerate(parents):
        pieces = dict(inherited[parent] if node % 2 else inherited.pop(parent))
        for index in range(starts[node], starts[node + 1]):
            pieces[subjects[index]] = max(constants[index], pieces.get(subjects[index], -np.inf))
        if node in inner:
            inherited[node] = pieces
        else:
            yield pieces


def _as_plain_pieces(tree: dict[str, NDArray[Any]]) -> dict[str, NDArray[Any]]:
    """Say with pieces alone what the kernel says with its two flags."""
    if tree["is_empty"]:
        return {
            "parents": np.array([-1], np.intc),
            "duals": np.zeros((1, tree["duals"].shape[1])),
            "piece_nodes": np.zeros(1, np.intc),
            "piece_duals": np.zeros(1, np.intc),
            "piece_is_ray": np.ones(1, bool),
            "piece_constants": np.ones(1),
        }
    if tree["is_unbounded"]:
        rays = tree["piece_is_ray"]
        return tree | {name: tree[name][rays] for name in tree if name.startswith("piece_")}
    return tree


class PrimalFunction:
    """A value that a MILP can reach at every right-hand side, from `Solver.primal_function`.

    It is the best, over the integer parts found so far, of the LP with that part fixed, and is
    infinite where none of them is feasible. Call it as you would a `DualFunction`.

    Examples
    --------
    >>> from bbcore import Model, Solver
    >>> solver = Solver(Model([3, 5], constraints=([[2, 4]], 7, float("inf")), integrality=1))
    >>> solver.solve().objective
    10.0
    >>> G = solver.primal_function()
    >>> G([8]), G([9])
    (10.0, inf)
    """

    def __init__(self, model: Model, problem: dict[str, Floats], solutions: Floats) -> None:
        """`problem` holds the present bounds, and the costs to minimise."""
        self._model, self._is_unbounded = model, bool(problem["is_unbounded"])
        self._cost, self._lower, self._upper = problem["cost"], problem["lower"], problem["upper"]
        is_inside = (self._lower <= solutions) & (solutions <= self._upper)
        self._solutions = solutions[is_inside.all(axis=1)]
        self._parts = solutions[is_inside[:, model.integrality].all(axis=1)] * model.integrality

    def __call__(self, b: Any) -> Any:
        model = self._model
        points, is_single = as_points(b, model.rhs.size, "b")
        anchors = Anchors(model)
        points = anchors.inward(points)
        values = self._best_as_stored(points, anchors)
        if not model.integrality.all() and len(points):
            np.minimum(values, self._best_completed(points, anchors), out=values)
        if self._is_unbounded:
            values[values < np.inf] = -np.inf
        values = (-values if model.maximize else values) + model.offset
        return float(values[0]) if is_single else values

    def _best_as_stored(self, points: Floats, anchors: Anchors) -> Floats:
        matrix = self._model.A
        slacks = np.maximum(
            ROW_SLACK, tolerances.piece_error * (abs(matrix) @ abs(self._solutions.T))
        )
        activities = (matrix @ self._solutions.T).T
        lowest = activities - anchors.above - slacks.T
        highest = activities - anchors.below + slacks.T
        costs = self._solutions @ self._cost
        values = np.empty(len(points))
        step = 1 + CHUNK_NUMBERS // (1 + lowest.size)
        for start in range(0, len(points), step):
            chunk = points[start : start + step, None]
            fits = ((lowest <= chunk) & (chunk <= highest)).all(axis=2)
            values[start : start + step] = np.where(fits, costs, np.inf).min(axis=1, initial=np.inf)
        return values

    def _best_completed(self, points: Floats, anchors: Anchors) -> Floats:
        model, matrix = self._model, self._model.A
        free = np.flatnonzero(~model.integrality)
        rest = matrix[:, free]
        batch = SolverBatch(
            1,
            rest.indptr,
            rest.indices,
            rest.data,
            self._cost[free],
            self._lower[free],
            self._upper[free],
            np.zeros(free.size),
            anchors.below,
            anchors.above,
        )
        values = np.full(len(points), np.inf)
        for part, used in zip(self._parts, (matrix @ self._parts.T).T, strict=True):
            lps = batch.relax(0, points - used)
            is_known = (lps.status == OPTIMAL) | (lps.status == UNBOUNDED)
            np.minimum(values, lps.bound + self._cost @ part, out=values, where=is_known)
        return values

    def __repr__(self) -> str:
        parts = len(self._parts)
        return f"<PrimalFunction with {parts} integer {'part' if parts == 1 else 'parts'}>"
