"""The branching master: one best-first search over boxes of the first stage."""

import itertools
import math
from collections.abc import Callable

import numpy as np

from bbcore import Status
from bbcore._arrays import Floats
from pybenders._benders.base import Search, State
from pybenders._benders.branching import Pseudocosts, fix_by_reduced_costs
from pybenders._benders.closer import LEAST_LIFT, Closer, Shared
from pybenders._benders.envelopes import Envelopes
from pybenders._benders.master import Master, Vertex
from pybenders._benders.nodes import Frontier, Node
from pybenders._benders.part import Part
from pybenders._benders.points import Points
from pybenders._benders.pricing import Pricer, Recent, allowed_gap
from pybenders._benders.recourse import NUDGE, Recourse
from pybenders._benders.root import Root
from pybenders._benders.steps import Steps
from pybenders._decomposition.first_stage import FirstStage
from pybenders._model.errors import Unsuitable
from pybenders._run.monitor import ABSOLUTE_GAP, Stopped

# A whole-numbered point is sought after this many rounds or nodes, then twice as many, and so on.
FIRST_GUESS_ROUND, FIRST_GUESS_NODE = 16, 64
GUESS_NODE_LIMIT = 200
# Until there is a solution, an infeasible guess is cut off and replaced up to this many times.
GUESS_REPAIRS = 30
# The most coordinates whose ranges are worked out by LP.
NARROWED_COLUMNS = 100
# Their ends are moved out by this fraction, since the cuts that give them carry rounding errors.
NARROWING_MARGIN = 1e-6
# Nodes that solved no scenario are recorded in the history only this often.
NODES_PER_RECORD = 100
# The search is taken to be endless after this many nodes that leave the bound where it was, all
# of them still unbounded after this many splits, and two more for each column.
ENDLESS_NODES, ENDLESS_DEPTH = 2000, 50
# The relative moves tried from the point of a box that will not close, and how many in one search.
SIDE_STEPS = tuple(sign * 10.0**power for power in range(-15, -5, 2) for sign in (1, -1))
MOST_SIDE_STEPS = 200


class BoxSearch(Search):
    """`has_ray` says whether the LP relaxation's cost falls without end along some direction."""

    def __init__(
        self, first: FirstStage, recourse: Recourse, pricer: Pricer, has_ray: Callable[[], bool]
    ) -> None:
        super().__init__(first, recourse, pricer)
        self._has_ray = has_ray
        self._master = Master(first, recourse)
        self._whole = Node(first.lower, first.upper, np.full(len(recourse.integer), -np.inf))
        self._frontier = Frontier([Node(first.lower, first.upper, self._whole.floors)])
        self._closer: Closer | None = None
        self._centre: Floats | None = None
        self._pseudocosts = Pseudocosts(first)
        self._nudges = bool(first.is_integer[recourse.tender].all())
        self._nudged: Recent[bool] = Recent(8 * first.size)
        self._nodes = 0
        self._stuck: list[tuple[float, Floats]] = []  # bounds and points of boxes set aside
        self._open_columns = np.union1d(first.integers, pricer.tender)
        self._flat_bound, self._flat_nodes = -math.inf, 0

    def state(self) -> State:
        return State(list(self._frontier), self._centre, self._master.global_cuts())

    def resume(self, state: State) -> None:
        self._frontier, self._centre = Frontier(state.nodes), state.centre
        if state.cuts is not None:
            self._master.restore(state.cuts)

    def run(self) -> Status:
        monitor, frontier = self.monitor, self._frontier
        self._raise_bound(frontier.bound)
        self._closer = self._choose_closer()
        if frontier.next_bound < monitor.cutoff and not self._solve_relaxation():
            return self._ending(is_exhausted=True)
        while frontier.next_bound < monitor.cutoff and not monitor.is_proven:
            exchanges = self.team.exchanges
            successors = self._process(frontier.take())
            if successors is None:
                frontier.set_aside()
            else:
                frontier.replace(successors, monitor.objective)
            self._raise_bound(frontier.bound)
            self._nodes += 1
            if self.team.exchanges > exchanges or self._nodes % NODES_PER_RECORD == 0:
                self._record(self._master.rows, self._master.seconds)
            self.team.check()
        self._step_aside()
        return self._ending(is_exhausted=frontier.bound == math.inf)

    def _process(self, node: Node) -> list[Node] | None:
        """The nodes that take the place of `node`, or None if it is beyond closing."""
        closer = self._closer
        if not self._narrow(node):
            return []
        vertex = self._relax(node)
        if vertex is None:
            return [node]
        if self.monitor.x is not None and self.first.integers.size:
            fix_by_reduced_costs(self.first, node, vertex, self.monitor.objective)
        if self._nodes >= FIRST_GUESS_NODE and self._nodes.bit_count() == 1:
            self._guess(node, vertex.x)
        if vertex.is_fractional:
            if closer is not None and closer.strengthen(node, vertex):
                return [node]
            return self._pseudocosts.branch(node, vertex)
        if closer is None:
            successors = [node] if node.bound >= self.monitor.cutoff else None
        else:
            successors = closer.close(node, vertex)
        if successors is None and len(self._stuck) < MOST_SIDE_STEPS:
            self._stuck.append((node.bound, vertex.x))
        return successors

    def _step_aside(self) -> None:
        """Try next to the points of open boxes, which rounding may have put just past a jump."""
        first = self.first
        columns = np.flatnonzero(~first.is_integer[: first.decisions])
        moves = (
            (x, column, step)
            for (bound, x), step, column in itertools.product(self._stuck, SIDE_STEPS, columns)
            if bound < self.monitor.cutoff
        )
        for x, column, step in itertools.islice(moves, MOST_SIDE_STEPS):
            moved = x.copy()
            moved[column] += step * (1 + abs(x[column]))
            self.pricer.try_point(first.rounded(np.clip(moved, first.lower, first.upper)))
            self.team.check()

    def _choose_closer(self) -> Closer | None:
        if not self.recourse.integer:
            return None
        shared = self._shared()
        closer: Closer = Envelopes(shared)
        if all(part.block.is_stepped for part in self.recourse.integer):
            closer = Steps(shared, closer)
        if self.first.is_integer[self.pricer.tender].all() and not closer.is_cheap:
            closer = Points(shared, closer)
        return closer

    def _shared(self) -> Shared:
        return Shared(self.first, self.recourse, self._master, self.pricer, self._frontier)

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
        start = None if self._centre is None else np.clip(self._centre, whole.lower, whole.upper)
        will_branch = is_integer.any() or self._closer is not None
        for region in root.rounds(start):
            self._centre = region.centre
            is_due = region.rounds >= FIRST_GUESS_ROUND and region.rounds.bit_count() == 1
            if is_due and will_branch and region.value < math.inf:
                self._guess(whole, region.centre)
            self._record(self._master.rows, self._master.seconds)
        return not root.is_infeasible

    def _narrow(self, node: Node) -> bool:
        """Shrink and lift the node's box before its LP. Is anything left of it?"""
        if node.depth == 0:
            node.lower = np.maximum(node.lower, self._whole.lower)
            node.upper = np.minimum(node.upper, self._whole.upper)
            self._open_columns = self._open_columns[
                np.isinf(node.upper - node.lower)[self._open_columns]
            ]
        if self._open_columns.size and np.isinf(node.upper - node.lower)[self._open_columns].any():
            node.open_depth += 1
            self._require_progress(node)
        if self._closer is None:
            return True
        # The rows imply most just after an integer column has been branched on.
        if self._closer.wants_small_boxes and (self._nodes == 0 or node.origin is not None):
            if self._nodes == 0:
                self._narrow_by_lp(node)
            box = self.first.propagate(node.lower, node.upper, passes=2)
            if box is None:
                return False
            node.lower, node.upper = box
        self._closer.lift(node)
        return math.inf not in node.floors.tolist()

    def _narrow_by_lp(self, node: Node) -> None:
        lower, upper = node.lower.copy(), node.upper.copy()
        for column in self.pricer.tender[:NARROWED_COLUMNS]:
            if not self.first.is_integer[column]:
                least, most = (sign * self._master.extreme(node, column, sign) for sign in (1, -1))
                least -= NARROWING_MARGIN * (1 + abs(least))
                most += NARROWING_MARGIN * (1 + abs(most))
                lower[column] = np.clip(least, lower[column], upper[column])
                upper[column] = np.clip(most, lower[column], upper[column])
        node.lower, node.upper = lower, upper

    def _require_progress(self, node: Node) -> None:
        if node.bound > self._flat_bound + ABSOLUTE_GAP:
            self._flat_bound, self._flat_nodes = node.bound, 0
        self._flat_nodes += node.open_depth > ENDLESS_DEPTH + 2 * self.first.size
        if self._flat_nodes > ENDLESS_NODES:
            raise Unsuitable(
                "the method 'benders' cannot end its search, since the first stage can go on "
                "without limit at no rising cost: give its columns finite bounds, or choose the "
                "method 'extensive'"
            )

    def _relax(self, node: Node) -> Vertex | None:
        """Solve the node's LP, with cuts. None if the node should now wait, or is done with."""
        while True:
            vertex = self._master.solve(node)
            if vertex.bound == -math.inf:
                raise Stopped(Status.NUMERICAL_ERROR)
            self._pseudocosts.learn(node, vertex.bound)
            node.bound = max(node.bound, vertex.bound)
            if node.bound >= self.monitor.cutoff:
                return None
            if vertex.is_fractional:
                return vertex
            wants_all = self._closer is not None and self._closer.wants_linear_cuts(node)
            parts = self.recourse.parts if wants_all else self.recourse.linear
            if not parts:
                return vertex
            if node.bound > self._frontier.next_bound and self.monitor.x is not None:
                return None
            if not self._separate(node, vertex, parts) or self._master.is_repeat(node, vertex):
                return vertex
            self.team.check()

    def _separate(self, node: Node, vertex: Vertex, parts: list[Part]) -> bool:
        """Solve the LPs of `parts` at a whole-numbered vertex. Did their cuts remove it?"""
        x, recourse, master = self.first.rounded(vertex.x), self.recourse, self._master
        if self._nudges and self._centre is not None and not node.restrictions:
            key = x[recourse.tender].tobytes()
            if not self._nudged.get(key):
                self._nudged.put(key, True)
                cuts = recourse.relax(parts, x + NUDGE * (self._centre - x), strengthen=True)
                if recourse.integer and parts is recourse.parts and cuts.value < math.inf:
                    self.pricer.evaluation(x, has_planes=True)
                if master.add(cuts, vertex):
                    return True
            parts = recourse.linear
        if not parts:
            return False
        cuts = recourse.relax(parts, x, node.restrictions)
        if not recourse.integer and self.first.meets_rows(x):
            self.monitor.offer(x, float(self.first.cost @ x) + self.first.constant + cuts.value)
        if master.violation(cuts, vertex) <= LEAST_LIFT * allowed_gap(self.monitor, node.bound):
            return False
        return master.add(cuts, vertex, node if node.restrictions else None)

    def _guess(self, node: Node, x: Floats) -> None:
        """Look for a solution near `x`, since a best-first search finds its own only late."""
        guess = self._whole_point_near(node, x) if self.first.is_fractional(x) else x
        if guess is not None:
            (self._closer or self.pricer).try_point(self.first.rounded(guess))

    def _whole_point_near(self, node: Node, x: Floats) -> Floats | None:
        """A rounding of `x` that suits the master, or failing that any point of the node."""
        first, recourse, box = self.first, self.recourse, node.child()
        box.lower = np.where(first.is_integer, np.floor(x + 1e-6), node.lower)
        box.upper = np.where(first.is_integer, np.ceil(x - 1e-6), node.upper)
        for _ in range(GUESS_REPAIRS if self.monitor.x is None else 2):
            guess = self._master.integer_solution(box, GUESS_NODE_LIMIT)
            if guess is None and box is node:
                return None
            if guess is None:
                box = node
                continue
            if self._closer is not None and self._closer.is_cheap and not recourse.linear:
                return guess
            cuts = recourse.relax(recourse.parts, first.rounded(guess))
            self._master.add(cuts)
            if cuts.value < math.inf:
                return guess
        return None
