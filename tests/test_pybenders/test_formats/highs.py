"""What HiGHS reads from an MPS file, as an independent reading."""

import highspy
import numpy as np
from scipy import sparse

from bbcore import Model


def highs_model(path):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    assert highs.readModel(str(path)) != highspy.HighsStatus.kError
    lp = highs.getLp()
    entries = (lp.a_matrix_.value_, lp.a_matrix_.index_, lp.a_matrix_.start_)
    matrix = sparse.csc_array(entries, shape=(lp.num_row_, lp.num_col_))
    kinds = [kind == highspy.HighsVarType.kInteger for kind in lp.integrality_]
    return Model(
        np.array(lp.col_cost_),
        constraints=(matrix, np.array(lp.row_lower_), np.array(lp.row_upper_)),
        integrality=kinds or None,
        bounds=(lp.col_lower_, lp.col_upper_),
        offset=lp.offset_,
        maximize=lp.sense_ == highspy.ObjSense.kMaximize,
    )


def assert_same_model(model, other):
    for part in ("c", "row_lower", "row_upper", "lower", "upper", "integrality"):
        np.testing.assert_array_equal(getattr(model, part), getattr(other, part), part)
    assert (model.A != other.A).nnz == 0
    assert (model.offset, model.maximize) == (other.offset, other.maximize)
