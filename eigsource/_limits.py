"""Stated limits. Input past one is refused before any work starts; docs/problem-file.md lists them."""

UNKNOWNS = {1: 2_000_000, 2: 2_000_000, 3: 1_100_000}  # by dimension
FACTORISED_UNKNOWNS = 500_000  # in 3D, for a fit, which needs sparse factors. Other solves iterate above it
DENSE_UNKNOWNS = 25_000  # LAPACK's 32-bit workspace size overflows from 32,767 (scipy#11080)
STEPS = 10**12  # final observation and constant beta, where the cost does not depend on the count
SAMPLED_STEPS = 10**7  # beta(t), a weight or a trajectory, where every step is taken
PANELS = 500_000  # polynomial pieces of a function of time, where the answer is exact in time
PERIODS = 100_000  # of a periodic formula up to T, or pulses of a callable
MAGNITUDE = 1e80  # of a field's largest value, and of its inverse
ITERATIONS = 100_000
FORMULA_LENGTH = 10_000
FORMULA_NESTING = 100
AXIS_VALUES = 10**7
ROWS = 5 * 10**7
STORED_ROWS = 2 * 10**9
SENSORS = 10**7
READINGS = 2 * 10**7  # of all simulated sensors in one case
TRAJECTORY_VALUES = 2 * 10**8
FIT_MODES = 3_000
