# cython: boundscheck=False, wraparound=False, cdivision=True
"""The inner loops of `implied_bounds`: what each row's activity says of each of its columns."""

from libc.math cimport INFINITY, ceil, fabs

import numpy as np

cdef struct Model:  # one scenario, by columns
    Py_ssize_t columns
    Py_ssize_t rows
    const int* start
    const int* row
    const double* entry
    const double* lower
    double* upper
    double exact_terms
    double term_error


cdef void find_slacks(const Model* model, double sign, const double* sides, double side_sign,
                      double* slack, double* size) noexcept nogil:
    """For each row, `side_sign * side` less the least of `sign * activity`, rounded up."""
    cdef Py_ssize_t i, j, k
    cdef double entry, term
    for i in range(model.rows):
        slack[i], size[i] = side_sign * sides[i], fabs(sides[i])
    for j in range(model.columns):
        for k in range(model.start[j], model.start[j + 1]):
            entry = sign * model.entry[k]
            if entry != 0:
                term = entry * (model.lower[j] if entry > 0 else model.upper[j])
                slack[model.row[k]] -= term
                size[model.row[k]] += fabs(term)
    for i in range(model.rows):
        if size[i] > model.exact_terms:
            slack[i] += model.term_error * size[i]


cdef void apply_most_allowed(Model* model, double sign, const double* slack) noexcept nogil:
    """No column can be more than its rows leave it, with all the others at their least."""
    cdef Py_ssize_t j, k
    cdef double entry, room
    for j in range(model.columns):
        if model.lower[j] > -INFINITY:
            for k in range(model.start[j], model.start[j + 1]):
                entry, room = sign * model.entry[k], slack[model.row[k]]
                if entry > 0 and room < entry * (model.upper[j] - model.lower[j]):
                    model.upper[j] = model.lower[j] + max(room, 0) / entry


cdef double most_needed(const Model* model, Py_ssize_t j, const double* is_side,
                        const double* lack) noexcept nogil:
    """The value at which a column meets by itself each row that holds it up."""
    cdef Py_ssize_t k, i
    cdef double rise = 0
    for k in range(model.start[j], model.start[j + 1]):
        i = model.row[k] + model.rows * (model.entry[k] > 0)
        if model.entry[k] != 0 and is_side[i] < INFINITY:
            rise = max(rise, lack[i] / fabs(model.entry[k]) if lack[i] == lack[i] else INFINITY)
    return model.lower[j] + rise


def tighten_upper_bounds(const int[::1] starts, const int[::1] rows, const double[:, ::1] entries,
                         const double[:, ::1] loosest, const double[:, ::1] tightest,
                         const unsigned char[:, ::1] can_fall,
                         const unsigned char[:, ::1] is_integer, const double[:, ::1] lower,
                         double[:, ::1] upper, double exact_terms, double term_error):
    """Each array has a row per scenario.

    `loosest` and `tightest` have the sides of `W @ y <= side`, then those of `-W @ y <= side`, at
    the tender that makes each largest, and least. A column `can_fall` if that costs nothing.
    """
    cdef Py_ssize_t s, j, turn, side, count = loosest.shape[1] // 2
    cdef double[::1] slack = np.empty(2 * count + 1), size = np.empty(count + 1)
    cdef Model model = Model(upper.shape[1], count, &starts[0], &rows[0], NULL, NULL, NULL,
                             exact_terms, term_error)
    cdef double needed
    with nogil:
        for s in range(upper.shape[0]):
            model.entry, model.lower, model.upper = &entries[s, 0], &lower[s, 0], &upper[s, 0]
            for turn in range(4):
                side = turn % 2
                find_slacks(&model, 1 - 2 * side, &loosest[s, side * count], 1, &slack[0], &size[0])
                apply_most_allowed(&model, 1 - 2 * side, &slack[0])
            for side in range(2):
                find_slacks(&model, 2 * side - 1, &tightest[s, side * count], -1,
                            &slack[side * count], &size[0])
            for j in range(model.columns):
                if can_fall[s, j] and lower[s, j] > -INFINITY:
                    needed = most_needed(&model, j, &tightest[s, 0], &slack[0])
                    upper[s, j] = min(upper[s, j], ceil(needed) if is_integer[s, j] else needed)


def propagate_rows(const int[::1] starts, const int[::1] columns, const double[::1] entries,
                   const double[::1] sides, double[::1] lower, double[::1] upper, int passes,
                   double least_gain, double term_error):
    """Narrow the bounds by what the rows `entries @ y <= sides` imply, leaving each a range."""
    cdef Py_ssize_t i, j, k, open_count
    cdef double slack, size, term, end
    cdef bint has_gained = True
    with nogil:
        while has_gained and passes > 0:
            has_gained, passes = False, passes - 1
            for i in range(sides.shape[0]):
                slack, size, open_count = sides[i], fabs(sides[i]), 0
                for k in range(starts[i], starts[i + 1]):
                    term = entries[k] * (lower[columns[k]] if entries[k] > 0 else upper[columns[k]])
                    if term == -INFINITY:
                        open_count += 1
                    else:
                        slack, size = slack - term, size + fabs(term)
                for k in range(starts[i], starts[i + 1] if open_count <= 1 else 0):
                    j = columns[k]
                    term = entries[k] * (lower[j] if entries[k] > 0 else upper[j])
                    if open_count == (term == -INFINITY):
                        end = (slack + (0 if open_count else term) + term_error * size) / entries[k]
                        if entries[k] > 0 and lower[j] <= end < upper[j] - least_gain:
                            upper[j], has_gained = end, True
                        elif entries[k] < 0 and lower[j] + least_gain < end <= upper[j]:
                            lower[j], has_gained = end, True
