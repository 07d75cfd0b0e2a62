/* The kernel's tolerances, each with its reason. */
#ifndef BBCORE_TOLERANCES_H
#define BBCORE_TOLERANCES_H

#define INF (__builtin_inf())

/* The simplex method's slack on bounds and reduced costs. Far below what users are promised,
   so that a value function's jumps stay where they are. */
#define PRIMAL_TOLERANCE 1e-9
#define DUAL_TOLERANCE 1e-9

/* A solution's slack on a row: a little more than the simplex method may have used. */
#define ROW_TOLERANCE 4e-9

/* The promised feasibility and absolute gap. Used only when nothing tighter can be had. */
#define PROMISED_TOLERANCE 1e-6

/* A value this near an integer is rounded and then checked, before it is branched on. */
#define INTEGER_TOLERANCE 1e-6

/* The error of two roundings, relative to what was rounded. */
#define UNIT_ERROR 4.5e-16

/* The error of a sum, relative to the sizes of its terms. */
#define ROUNDING_NOISE 2e-14

/* Objective values that differ by this fraction cannot be told apart in doubles. */
#define OBJECTIVE_NOISE 1e-11

/* Beyond this a double cannot tell an integer from its neighbour reliably. */
#define LARGEST_SPLIT 1e15

#endif
