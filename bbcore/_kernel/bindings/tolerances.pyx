"""The tolerances that the Python layer shares with the kernel. tolerances.h gives the reasons."""

from bbcore._kernel.base.common cimport (
    PIECE_ERROR, PRIMAL_TOLERANCE, PROMISED_TOLERANCE, ROW_TOLERANCE,
)

piece_error = PIECE_ERROR
primal_tolerance = PRIMAL_TOLERANCE
promised_tolerance = PROMISED_TOLERANCE
row_tolerance = ROW_TOLERANCE
