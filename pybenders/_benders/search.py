"""The branching master: one best-first search over boxes of the first stage."""

import math
from collections.abc import Callable

import numpy as np

from bbcore import Status
from bbcore._arrays import Floats
from pybenders._benders.branching import Pseudocosts, fix_by_reduced_costs
from pybenders._benders.closer import LEAST_LIFT, Closer, Shared
from pybenders._benders.envelopes import Envelopes
from pybenders._benders.master import Master, Vertex
from pybenders._benders.nodes import Frontier, Node
from pybenders._benders.part import Part
from pybenders._benders.points import Points
from pybenders._benders.presolve import decompose
from pybenders._benders.pricing import Pricer, Recent, allowed_gap
from pybenders._benders.recourse import GROUPS_WHEN_BRANCHING, GROUPS_WHEN_LINEAR, Recourse
from pybenders._benders.root import Root
from pybenders._benders.steps import Steps
from pybenders._benders.workers import Workers
from pybenders._errors import Unsuitable
from pybenders._monitor import Monitor, Stopped
from pybenders._settings import Settings
from pybenders._table import StandardForm

# At whole-numbered points the LPs have many duals. Those from a step this far towards the
# interior give cuts that are high at the other points too.
NUDGE = 1e-3
# The master is searched for a whole-numbered point after this many rounds or nodes, then twice
# as many, and so on, each time for as many nodes as the last number.
FIRST_GUESS_ROUND, FIRST_GUESS_NODE, GUESS_NODE_LIMIT = 16, 256, 500
# The most coordinates whose ranges are worked out by LP.
NARROWED_COLUMNS = 100
# Nodes that solved no scenario are recorded in the history only this often.
NODES_PER_RECORD = 100
# No search for a finite optimum should go this deep, per column, in a box that is still unbounded.
OPEN_DEPTH = 300


class Search:
    """Minimises a problem, reporting to `monitor`.

    `has_ray` says whether the LP relaxation's cost falls without end along some direction.
    """

    def __init__(
        self,
        form: StandardForm,
        settings: Settings,
        monitor: Monitor,
        workers: Workers,
        has_ray: Callable[[], bool],
    ) -> None:
        self.monitor, self._workers, self._has_ray = monitor, workers, has_ray
        self._team = workers.team
        self.first, blocks = first, _ = decompose(form)
        self._will_branch = first.integers.size > 0 or any(block.is_integer for block in blocks)
        groups = GROUPS_WHEN_BRANCHING if self._will_branch else GROUPS_WHEN_LINEAR
        if all(block.solutions is not None for block in blocks):
            groups = 1  # the bounds will come from tables, not from cuts
        self.recourse = recourse = Recourse(
            blocks, first.size, settings.groups or groups, workers, settings.warm_start
        )
        self.master = Master(first, recourse)
        self._pricer = Pricer(first, recourse, monitor, settings.recourse_node_limit)
        self._pseudocosts = Pseudocosts(first)
        self._whole = Node(first.lower, first.upper, np.full(len(recourse.integer), -np.inf))
        self.frontier = Frontier([Node(first.lower, first.upper, self._whole.floors)])
        self.centre: Floats | None = None  # the best point of the LP relaxation so far
        self.on_progress: Callable[[], object] = lambda: None
        self._nudges = bool(first.is_integer[recourse.tender].all())
        self._nudged: Recent[bool] = Recent(8 * first.size)
        self._closer: Closer | None = None
        self._nodes = 0

    def run(self) -> Status:
        """Raises `Stopped` at a limit, and `UnboundedRelaxation`."""
        monitor, frontier = self.monitor, self.frontier
        monitor.raise_bound(min(frontier.bound, monitor.objective))
        self._closer = closer = self._choose_closer()
        if frontier.next_bound < monitor.cutoff and not self._solve_relaxation():
            return Status.INFEASIBLE if monitor.x is None else Status.NUMERICAL_ERROR
        while frontier.next_bound < monitor.cutoff and not monitor.is_proven:
            exchanges = self._team.exchanges
            successors = self._process(frontier.take(), closer)
            if successors is None:
                frontier.set_aside()
            else:
                frontier.replace(successors, monitor.objective)
            monitor.raise_bound(min(frontier.bound, monitor.objective))
            self._nodes += 1
            if self._team.exchanges > exchanges or self._nodes % NODES_PER_RECORD == 0:
                self._record()
            self._team.check()
        if monitor.x is None:
            return Status.INFEASIBLE if frontier.bound == math.inf else Status.NUMERICAL_ERROR
        return Status.OPTIMAL

    def _solve_relaxation(self) -> bool:
        """Gather the cuts that the search starts with. Is the LP relaxation feasible?"""
        whole, is_integer = self._whole, self.first.is_integer
        box = self.first.propagate(whole.lower, whole.upper, passes=5)
        if box is None or (whole.lower > whole.upper).any():
            return False
        # Implied bounds on continuous columns would only blur the vertices with rounding errors.
        whole.lower = np.where(is_integer, box[0], whole.lower)
        whole.upper = np.where(is_integer, box[1], whole.upper)
        gap = 0.0 if self._closer is None else self._closer.root_gap
        root = Root(self._shared(), whole, gap, self._has_ray)
        start = None if self.centre is None else np.clip(self.centre, whole.lower, whole.upper)
        for region in root.rounds(start):
            self.centre = region.centre
            is_due = region.rounds >= FIRST_GUESS_ROUND and region.rounds.bit_count() == 1
            if is_due and self._will_branch and region.value < math.inf:
                self._guess(whole, region.centre)
            self._record()
        return not root.is_infeasible

    def _shared(self) -> Shared:
        return Shared(self.first, self.recourse, self.master, self._pricer, self.frontier)

    def _choose_closer(self) -> Closer | None:
        if not self.recourse.integer:
            return None
        shared = self._shared()
        closer: Closer = Envelopes(shared)
        if all(part.block.is_stepped for part in self.recourse.integer):
            closer = Steps(shared, closer)
        if self.first.is_integer[self._pricer.tender].all() and not closer.is_cheap:
            closer = Points(shared, closer)
        return closer

    def _process(self, node: Node, closer: Closer | None) -> list[Node] | None:
        """The nodes that take the place of `node`, or None if it is beyond closing."""
        if not self._narrow(node, closer):
            return []
        vertex = self._relax(node, closer)
        if vertex is None:
            return [node]
        if self.monitor.x is not None and self.first.integers.size:
            fix_by_reduced_costs(self.first, node, vertex, self.monitor.objective)
        if self._nodes >= FIRST_GUESS_NODE and self._nodes.bit_count() == 1:
            self._guess(node, vertex.x)
        if self.first.is_fractional(vertex.x):
            if closer is not None and closer.strengthen(node, vertex):
                return [node]
            return self._pseudocosts.branch(node, vertex)
        if closer is not None:
            return closer.close(node, vertex)
        return [node] if node.bound >= self.monitor.cutoff else None

    def _narrow(self, node: Node, closer: Closer | None) -> bool:
        """Shrink and lift the node's box before its LP. Is anything left of it?"""
        if node.depth == 0:
            node.lower = np.maximum(node.lower, self._whole.lower)
            node.upper = np.minimum(node.upper, self._whole.upper)
        elif node.depth % OPEN_DEPTH == 0:
            self._require_progress(node)
        if closer is not None and closer.wants_small_boxes:
            if self._nodes == 0:
                self._narrow_by_lp(node)
            box = self.first.propagate(node.lower, node.upper, passes=2)
            if box is None:
                return False
            node.lower, node.upper = box
        if closer is not None:
            closer.lift(node)
        return not (node.floors == math.inf).any()

    def _narrow_by_lp(self, node: Node) -> None:
        lower, upper = node.lower.copy(), node.upper.copy()
        for column in self._pricer.tender[:NARROWED_COLUMNS]:
            if not self.first.is_integer[column]:
                least, most = (sign * self.master.extreme(node, column, sign) for sign in (1, -1))
                lower[column] = np.clip(least, lower[column], upper[column])
                upper[column] = np.clip(most, lower[column], upper[column])
        node.lower, node.upper = lower, upper

    def _require_progress(self, node: Node) -> None:
        is_deep = node.depth > OPEN_DEPTH * self.first.size
        if is_deep and not np.isfinite(node.upper - node.lower).all():
            raise Unsuitable(
                "the method 'benders' cannot end its search, since the first stage can go on "
                "without limit at no rising cost: give its columns finite bounds, or choose the "
                "method 'extensive'"
            )

    def _relax(self, node: Node, closer: Closer | None) -> Vertex | None:
        """Solve the node's LP, with cuts. None if the node should now wait, or is done with."""
        while True:
            vertex = self.master.solve(node)
            if vertex.bound == -math.inf:
                raise Stopped(Status.NUMERICAL_ERROR)
            self._pseudocosts.learn(node, vertex.bound)
            node.bound = max(node.bound, vertex.bound)
            if node.bound >= self.monitor.cutoff:
                return None
            if self.first.is_fractional(vertex.x):
                return vertex
            wants_all = closer is not None and closer.wants_linear_cuts(node)
            parts = self.recourse.parts if wants_all else self.recourse.linear
            if not parts:
                return vertex
            if node.bound > self.frontier.next_bound and self.monitor.x is not None:
                return None
            if not self._separate(node, vertex, parts) or self.master.is_repeat(node, vertex):
                return vertex
            self._team.check()

    def _separate(self, node: Node, vertex: Vertex, parts: list[Part]) -> bool:
        """Solve the LPs of `parts` at a whole-numbered vertex. Did their cuts remove it?"""
        x, recourse = self.first.rounded(vertex.x), self.recourse
        if self._nudges and self.centre is not None and not node.restrictions:
            key = x[recourse.tender].tobytes()
            if not self._nudged.get(key):
                self._nudged.put(key, True)
                cuts = recourse.relax(parts, x + NUDGE * (self.centre - x))
                if recourse.integer and parts is recourse.parts and cuts.value < math.inf:
                    self._pricer.evaluation(x, has_planes=True)
                if self.master.add(cuts, vertex):
                    return True
            parts = recourse.linear
        if not parts:
            return False
        cuts = recourse.relax(parts, x, node.restrictions)
        if not recourse.integer and self.first.meets_rows(x):
            self.monitor.offer(x, float(self.first.cost @ x) + self.first.constant + cuts.value)
        if self.master.violation(cuts, vertex) <= LEAST_LIFT * allowed_gap(
            self.monitor, node.bound
        ):
            return False
        return self.master.add(cuts, vertex, node if node.restrictions else None)

    def _guess(self, node: Node, x: Floats) -> None:
        """Look for a solution near `x`, since a best-first search finds its own only late."""
        first = self.first
        if first.is_fractional(x):
            near = node.child()
            near.lower = np.where(first.is_integer, np.floor(x + 1e-6), node.lower)
            near.upper = np.where(first.is_integer, np.ceil(x - 1e-6), node.upper)
            boxes = (self.master.integer_solution(box, GUESS_NODE_LIMIT) for box in (near, node))
            guess = next((point for point in boxes if point is not None), None)
            if guess is None:
                return
            x = guess
        (self._closer or self._pricer).try_point(first.rounded(x))

    def _record(self) -> None:
        self.on_progress()
        self.monitor.record(
            master_rows=self.master.rows,
            master_columns=self.master.width,
            master_seconds=self.master.seconds,
            recourse_seconds=self._workers.seconds,
        )
        self._team.check()
