"""Copy an unfinished search out to arrays, and back."""

from libc.string cimport memcpy, memset

import numpy as np

from bbcore._kernel.base.clock cimport Clock
from bbcore._kernel.base.common cimport NONE
from bbcore._kernel.base.memory cimport Heap, reserve
from bbcore._kernel.base.program cimport (
    Matrix, Program, entry_count, program_add_row, program_finish, program_start,
)
from bbcore._kernel.bindings.buffers cimport address, copied
from bbcore._kernel.bindings.tree_arrays cimport export_nodes, import_nodes
from bbcore._kernel.lp.lp cimport lp_load
from bbcore._kernel.reuse.solver cimport FRESH, solver_ready_fresh
from bbcore._kernel.reuse.solving cimport take_on_problem
from bbcore._kernel.search.fresh cimport FreshSearch, fresh_plant_tree
from bbcore._kernel.search.frontier cimport frontier_is_empty, frontier_make_room, frontier_push
from bbcore._kernel.search.search cimport Search
from bbcore._kernel.strategies.presolve cimport Presolve, presolve_begin
from bbcore._kernel.tree.incumbent cimport Postsolve, Slack
from bbcore._kernel.tree.pruning cimport Goal, exact_goal
from bbcore._kernel.tree.state cimport State
from bbcore._kernel.tree.tree cimport CLOSED, Node, Tree


cdef dict export_search(Solver* solver):
    """No arrays, unless there is such a search."""
    cdef FreshSearch* fresh = solver.fresh
    if solver.progress.is_new or solver.progress.way != FRESH or fresh == NULL or (
            not fresh.is_started or fresh.is_over or frontier_is_empty(&fresh.search.frontier)):
        return {}
    cdef const Program* program = fresh.program
    cdef const Matrix* a = &program.matrix
    cdef const Postsolve* postsolve = &fresh.presolve.postsolve
    cdef const State* state = &fresh.search.state
    cdef Tree* tree = &fresh.search.tree
    slacks = [postsolve.slacks[k] for k in range(postsolve.slack_count)]
    arrays = export_nodes(tree) | {
        "bases": copied(tree.bases, (tree.basis_count, tree.basis_size), np.uint8),
        "cost": copied(program.cost, a.columns, float),
        "lower": copied(program.lower, a.columns, float),
        "upper": copied(program.upper, a.columns, float),
        "integrality": copied(program.is_integer, a.columns, bool),
        "row_lower": copied(program.row_lower, a.rows, float),
        "row_upper": copied(program.row_upper, a.rows, float),
        "row_starts": copied(a.row_start, a.rows + 1, np.intc),
        "row_columns": copied(a.row_column, entry_count(a), np.intc),
        "row_values": copied(a.row_value, entry_count(a), float),
        "origin": copied(postsolve.origin, a.columns, np.intc),
        "fixed": copied(postsolve.fixed, solver.program.matrix.columns, float),
        "slack_columns": np.array([slack["column"] for slack in slacks], np.intc),
        "slack_sides": np.array([slack["side"] for slack in slacks], float),
        "model_rows": np.array(program.model_rows, np.intc),
        "offset": np.array(program.offset),
        "is_thorough": np.array(state.is_thorough),
        "work": np.array(fresh.search.earlier_work),
        "proven": np.array([fresh.floor, state.pruning.pruned_bound, state.pruning.stuck_bound]),
    }
    return {f"search_{name}": array for name, array in arrays.items()}


cdef int import_search(Solver* solver, dict named) except -1:
    """Go on with the search, in a solver that has its problem and solutions already."""
    cdef dict arrays = {name.removeprefix("search_"): named[name] for name in named
                        if name.startswith("search_")}
    cdef Goal goal = exact_goal()
    cdef Clock clock
    if not arrays:
        return 0
    memset(&clock, 0, sizeof(Clock))
    take_on_problem(solver, True, &clock)
    solver_ready_fresh(solver)
    cdef FreshSearch* fresh = solver.fresh
    cdef State* state = &fresh.search.state
    fresh.program = &fresh.programs[0]
    import_postsolve(&fresh.presolve, &solver.program, arrays)
    import_program(fresh.program, &solver.heap, arrays)
    fresh.program.origin = fresh.presolve.postsolve.origin
    lp_load(&fresh.lp, fresh.program, fresh.dense_rows)
    state.is_thorough = arrays["is_thorough"]
    fresh_plant_tree(fresh, &goal, &clock)
    import_open_nodes(&fresh.search, arrays)
    fresh.floor, state.pruning.pruned_bound, state.pruning.stuck_bound = arrays["proven"]
    solver.progress.work = fresh.search.earlier_work = arrays["work"]
    solver.progress.nodes = state.nodes = len(arrays["parents"]) // 2
    solver.progress.way, fresh.is_started = FRESH, True
    return 0


cdef int fill(void* target, object array) except -1:
    if array.nbytes:
        memcpy(target, address(array), array.nbytes)
    return 0


cdef int import_postsolve(Presolve* presolve, const Program* original, dict arrays) except -1:
    cdef Postsolve* postsolve = &presolve.postsolve
    cdef int column
    presolve_begin(presolve, original)
    fill(postsolve.origin, arrays["origin"])
    fill(postsolve.fixed, arrays["fixed"])
    reserve(original.heap, &postsolve.slacks, len(arrays["slack_sides"]), sizeof(Slack))
    for column, side in zip(arrays["slack_columns"], arrays["slack_sides"], strict=True):
        postsolve.slacks[postsolve.slack_count] = Slack(column, side)
        postsolve.slack_count += 1
    return 0


cdef int import_program(Program* program, Heap* heap, dict arrays) except -1:
    cdef const int* start = <int*>address(arrays["row_starts"])
    cdef const int* column = <int*>address(arrays["row_columns"])
    cdef const double* value = <double*>address(arrays["row_values"])
    cdef int i
    program_start(program, heap, len(arrays["cost"]))
    fill(program.cost, arrays["cost"])
    fill(program.lower, arrays["lower"])
    fill(program.upper, arrays["upper"])
    fill(program.is_integer, arrays["integrality"])
    for i, (lower, upper) in enumerate(zip(arrays["row_lower"], arrays["row_upper"], strict=True)):
        program_add_row(
            program, start[i + 1] - start[i], column + start[i], value + start[i], lower, upper)
    program.model_rows, program.offset = arrays["model_rows"], arrays["offset"]
    return program_finish(program)


cdef int import_open_nodes(Search* search, dict arrays) except -1:
    cdef const double* bound = <double*>address(arrays["node_bounds"])
    cdef const unsigned char* is_open = <unsigned char*>address(arrays["node_is_open"])
    cdef Node* node
    cdef int k
    import_nodes(&search.tree, arrays)
    search.frontier.next = NONE
    for k in range(search.tree.node_count):
        node = &search.tree.nodes[k]
        node.bound = bound[k]
        if node.child == NONE and is_open[k]:
            frontier_make_room(&search.frontier)
            frontier_push(&search.frontier, k)
        elif node.child == NONE:
            node.child = CLOSED
    return 0
