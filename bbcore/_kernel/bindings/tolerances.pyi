piece_error: float
primal_tolerance: float
promised_tolerance: float
row_tolerance: float
