# cython: boundscheck=False, wraparound=False
"""The inner loop of a look-up in a table of solutions."""


def advance(
    const double[:, :, ::1] table,
    const double[::1] loads,
    int[::1] choices,
    double[:, ::1] costs,
    double[:, ::1] limits,
):
    """Move each scenario's choice on to its first solution that bears `loads`, or to its last.

    `table[scenario, solution]` is the solution's limit on each row, and then its cost. These are
    written to the scenario's column of `limits`, and of both rows of `costs`.
    """
    cdef Py_ssize_t scenario, row, rows = loads.shape[0], count = table.shape[0]
    cdef int choice, last = table.shape[1] - 1
    cdef bint bears
    if (table.shape[2], limits.shape[0], costs.shape[0]) != (rows + 1, rows, 2) or last < 0:
        raise ValueError("the table does not match the rows")
    if (choices.shape[0], limits.shape[1], costs.shape[1]) != (count, count, count):
        raise ValueError("the table does not match the scenarios")
    with nogil:
        for scenario in range(count):
            choice = min(max(choices[scenario], 0), last)
            while choice < last:
                bears = True
                for row in range(rows):
                    bears &= table[scenario, choice, row] >= loads[row]
                if bears:
                    break
                choice += 1
            choices[scenario] = choice
            costs[0, scenario] = costs[1, scenario] = table[scenario, choice, rows]
            for row in range(rows):
                limits[row, scenario] = table[scenario, choice, row]
