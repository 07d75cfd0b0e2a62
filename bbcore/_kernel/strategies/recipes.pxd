# How a rounding cut's side depends on the right-hand side b.
#
# Such a cut applies one function F to each coefficient of a combination of rows, and to its side:
#     F(t) = floor(t) + max(t - floor(t) - fraction, 0) / (1 - fraction).
# F rises and is superadditive, so the cut holds for any side of the combination if F is applied to
# that side too. With the rows' slacks written out, the cut's side is
#     constant + outer @ b + F(shift + inner @ b).
# Here b has an entry for each row, earlier cuts included, so the sides are worked out in order.

from bbcore._kernel.base.memory cimport Heap

cdef struct Recipe:
    double constant
    double shift
    double fraction
    int start               # of its weights
    int end

cdef struct Weight:
    int row
    double inner
    double outer

cdef struct Recipes:
    Recipe* items
    Weight* weights
    int count

cdef extern int recipes_add(
    Recipes* recipes, Heap* heap, Recipe recipe, const Weight* weights, int count) except -1 nogil
cdef extern double weakest_side(
    const Recipes* recipes, int cut, const double* lower, const double* upper) noexcept nogil
