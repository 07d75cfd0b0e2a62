"""Copy a solver's memory out to arrays, and back."""

from libc.string cimport memcpy

import numpy as np

from bbcore._kernel.base.common cimport NONE, padded
from bbcore._kernel.base.memory cimport bytes_of, reserve
from bbcore._kernel.bindings.buffers cimport address, copied
from bbcore._kernel.reuse.pool cimport pool_add
from bbcore._kernel.reuse.solver cimport solver_ignore_costs, solver_ready_tree
from bbcore._kernel.tree.pieces cimport duals_append, duals_make_room
from bbcore._kernel.tree.state cimport Pseudocost
from bbcore._kernel.tree.tree cimport (
    Tree, tree_add_note, tree_basis_slot, tree_branch, tree_make_room,
)


cdef dict export_tree(Solver* solver):
    """The dual function. Parents come before their children, and pieces are sorted by node."""
    solver_ready_tree(solver)
    cdef const Tree* tree = &solver.kept.tree
    cdef int node, note, count = 0, rows = solver.program.matrix.rows
    parents = np.empty(tree.node_count, np.intc)
    owners, subjects = np.empty(tree.note_count, np.intc), np.empty(tree.note_count, np.intc)
    constants = np.empty(tree.note_count)
    cdef int* parent = <int*>address(parents)
    cdef int* owner = <int*>address(owners)
    cdef int* subject = <int*>address(subjects)
    cdef double* constant = <double*>address(constants)
    for node in range(tree.node_count):
        parent[node], note = tree.nodes[node].parent, tree.nodes[node].notes
        while note != NONE:
            owner[count], subject[count] = node, tree.notes[note].subject
            constant[count], note = tree.notes[note].value, tree.notes[note].next
            count += 1
    vectors = copied(
        solver.kept.duals.vectors, (solver.kept.duals.count, solver.kept.duals.stride), float)
    return {
        "parents": parents,
        "duals": np.ascontiguousarray(vectors[:, :rows]),
        "piece_nodes": owners[:count],
        "piece_duals": subjects[:count] >> 1,
        "piece_is_ray": subjects[:count] & 1 == 1,
        "piece_constants": constants[:count],
        "is_empty": np.array(solver.is_empty),
        "is_unbounded": np.array(solver.is_unbounded),
    }


cdef object export_solutions(Solver* solver):
    cdef int columns = solver.program.matrix.columns
    solutions = copied(solver.pool.solutions, (solver.pool.count, padded(columns)), float)
    return np.ascontiguousarray(solutions[:, :columns])


cdef dict export_state(Solver* solver):
    cdef dict arrays = export_tree(solver)
    cdef const Tree* tree = &solver.kept.tree
    cdef int node, count = tree.node_count
    cdef int rows = solver.program.matrix.rows, columns = solver.program.matrix.columns
    facts, splits = np.empty((3, count), np.intc), np.empty(count)
    cdef int* fact = <int*>address(facts)
    cdef double* split = <double*>address(splits)
    for node in range(count):
        fact[node], split[node] = tree.nodes[node].column, tree.nodes[node].split
        fact[count + node] = tree.nodes[node].basis
        fact[2 * <size_t>count + node] = tree.nodes[node].is_stale
    policy = solver.policy
    return arrays | {
        "branch_columns": facts[0],
        "branch_values": splits,
        "node_bases": facts[1],
        "node_is_stale": facts[2] != 0,
        "bases": copied(tree.bases, (tree.basis_count, tree.basis_size), np.uint8),
        "solutions": export_solutions(solver),
        "pinned_solution": np.array(solver.pool.pinned, np.intc),
        "pseudocosts": copied(solver.pseudocosts, (columns + 1, 4), float),
        "promised": copied(solver.promised, (solver.promised_count, rows + 1), float),
        "policy": np.array([policy.is_keeping, policy.fresh_work, policy.fresh_solves,
                            policy.credit, policy.failed_trials], float),
    }


cdef int import_state(Solver* solver, dict arrays) except -1:
    """Fill a new solver from arrays that `export_state` made, or that have been checked."""
    cdef double limit = solver.heap.limit
    solver.heap.limit = float("inf")
    if arrays["is_unbounded"]:
        solver_ignore_costs(solver)
    solver_ready_tree(solver)
    import_nodes(&solver.kept.tree, arrays)
    import_pieces(solver, arrays)
    import_solutions(solver, arrays)
    memcpy(solver.pseudocosts, address(arrays["pseudocosts"]),
           (solver.program.matrix.columns + 1) * sizeof(Pseudocost))
    promised = arrays["promised"]
    reserve(&solver.heap, &solver.promised, promised.size, sizeof(double))
    memcpy(solver.promised, address(promised), promised.nbytes)
    solver.promised_count = len(promised)
    policy = arrays["policy"].tolist()
    solver.policy.is_keeping, solver.policy.fresh_work = policy[0], policy[1]
    solver.policy.fresh_solves, solver.policy.credit = int(policy[2]), policy[3]
    solver.policy.failed_trials = int(policy[4])
    solver.heap.limit = limit
    return 0


cdef int make_room(Tree* tree) except -1:
    if not tree_make_room(tree, 1):
        raise MemoryError("the tree is too large")
    return 0


cdef int import_nodes(Tree* tree, dict arrays) except -1:
    cdef const int* parent = <int*>address(arrays["parents"])
    cdef const int* column = <int*>address(arrays["branch_columns"])
    cdef const double* split = <double*>address(arrays["branch_values"])
    cdef const int* basis = <int*>address(arrays["node_bases"])
    cdef const unsigned char* is_stale = <unsigned char*>address(arrays["node_is_stale"])
    cdef const unsigned char* bases = <unsigned char*>address(arrays["bases"])
    cdef int node
    for node in range(len(arrays["parents"])):
        make_room(tree)
        if node % 2 == 1:
            tree_branch(tree, parent[node], column[parent[node]], split[parent[node]])
        if basis[node] != NONE:
            memcpy(tree_basis_slot(tree, node), bases + <size_t>basis[node] * tree.basis_size,
                   tree.basis_size)
        tree.nodes[node].is_stale = is_stale[node] != 0
    return 0


cdef int import_pieces(Solver* solver, dict arrays) except -1:
    cdef const double* vectors = <double*>address(arrays["duals"])
    cdef const int* node = <int*>address(arrays["piece_nodes"])
    cdef const int* dual = <int*>address(arrays["piece_duals"])
    cdef const unsigned char* is_ray = <unsigned char*>address(arrays["piece_is_ray"])
    cdef const double* constant = <double*>address(arrays["piece_constants"])
    cdef Py_ssize_t k
    for k in range(len(arrays["duals"])):
        if not duals_make_room(&solver.kept.duals, 1):
            raise MemoryError("the tree is too large")
        duals_append(&solver.kept.duals, vectors + k * solver.program.matrix.rows)
    for k in range(len(arrays["piece_nodes"]) - 1, -1, -1):
        make_room(&solver.kept.tree)
        tree_add_note(&solver.kept.tree, node[k], 2 * dual[k] + (is_ray[k] != 0), constant[k])
    return 0


cdef int import_solutions(Solver* solver, dict arrays) except -1:
    cdef const double* solutions = <double*>address(arrays["solutions"])
    cdef int place, columns = solver.program.matrix.columns
    cdef Py_ssize_t k, pinned = arrays["pinned_solution"]
    for k in range(len(arrays["solutions"])):
        memcpy(solver.incumbent.trial, solutions + k * columns, columns * sizeof(double))
        place = pool_add(&solver.pool, solver.incumbent.trial)
        if k == pinned:
            solver.pool.pinned = place
    solver.pool.costs_are_stale = True
    return 0


cdef dict measure(Solver* solver):
    cdef const Tree* tree = &solver.kept.tree
    return {
        "nodes": tree.node_count,
        "node_bytes": bytes_of(tree.nodes) + bytes_of(solver.kept.queue.entries),
        "piece_bytes": bytes_of(tree.notes),
        "basis_bytes": bytes_of(tree.bases),
        "dual_bytes": (bytes_of(solver.kept.duals.vectors) + bytes_of(solver.kept.duals.facts)
                       + bytes_of(solver.kept.duals.table)),
        "total_bytes": solver.heap.bytes,
    }
