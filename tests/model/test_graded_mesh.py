"""Cells from millimetres to a kilometre, with a thin poor conductor, lose nothing to rounding."""

import numpy as np
import pytest

import eigsource as es


@pytest.mark.parametrize("cells", [12, 40])
def test_a_far_edge_that_is_not_felt_may_be_fixed_or_insulated(cells):
    regions = {"aquifer": "y < 1", "clay": "1 < y < 1.001", "rock": "y > 1.001"}
    problem = es.Problem(
        es.grid(x=np.geomspace(0.1, 5000, cells), y=[0, 1, 1.001, 2], regions=regions),
        axisymmetric=True,
        capacity={"aquifer": 2e-3, "clay": 1e-6, "rock": 0.15},
        k={"aquifer": [350, 10], "clay": [1e-9, 1e-4], "rock": [0.1, 10]},
        loads={"pump": {"point": [0.1, 0.5], "total": -3000}},
    )
    times = [1e-4, 1e-2, 0.1]
    insulated = es.trajectory(problem, times)
    fixed = es.trajectory(problem.replace(boundaries={"right": es.Boundary(value=0)}), times)
    for t in times:
        assert insulated[t].at([0.1, 0.5]) == pytest.approx(fixed[t].at([0.1, 0.5]), rel=1e-7)
