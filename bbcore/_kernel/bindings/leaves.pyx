"""Evaluate an exported tree's dual function."""

import numpy as np

from bbcore._kernel.base.common cimport EXACT_GAP, INF, PIECE_ERROR, larger, smaller
from bbcore._kernel.bindings.buffers cimport address


def least_leaf(dict tree, products):
    """The dual function at each right-hand side b, given as the row `tree["duals"] @ b`."""
    cdef Py_ssize_t points = len(products), duals = len(tree["duals"])
    cdef Py_ssize_t nodes = len(tree["parents"]), pieces = len(tree["piece_nodes"])
    cdef const int* parent = <int*>address(tree["parents"])
    cdef const int* owner = <int*>address(tree["piece_nodes"])
    cdef const int* dual = <int*>address(tree["piece_duals"])
    cdef const unsigned char* is_ray = <unsigned char*>address(tree["piece_is_ray"])
    cdef const double* constant = <double*>address(tree["piece_constants"])
    cdef const double* product = <double*>address(products)
    leaves = np.bincount(tree["parents"][1:], minlength=nodes) == 0
    result, bounds = np.empty(points), np.empty(nodes)
    cdef const unsigned char* is_leaf = <unsigned char*>address(leaves)
    cdef double* least = <double*>address(result)
    cdef double* bound = <double*>address(bounds)
    cdef Py_ssize_t point, node, piece
    cdef double value
    with nogil:
        for point in range(points):
            least[point], piece = INF, 0
            for node in range(nodes):
                bound[node] = -INF if node == 0 else bound[parent[node]]
                while piece < pieces and owner[piece] == node:
                    value = product[point * duals + dual[piece]] + constant[piece]
                    if is_ray[piece]:
                        value = INF if value > 0 else -INF
                    bound[node] = larger(bound[node], value)
                    piece += 1
                if is_leaf[node]:
                    least[point] = smaller(least[point], bound[node])
    return result


def lowered_products(points, vectors):
    """`points @ vectors.T`, less what rounding can have added where the terms are huge."""
    products, points, vectors = points @ vectors.T, abs(points), abs(vectors)
    if PIECE_ERROR * points.sum(axis=1).max(initial=0) * vectors.max(initial=0) > EXACT_GAP:
        products -= (PIECE_ERROR * (points @ vectors.T) - EXACT_GAP).clip(min=0)
    return products
