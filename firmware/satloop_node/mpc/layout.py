"""Where each number lives in the solver's one array of floats.

The array holds the host's tables, the scalars of a solve, the plan, and a record for each step.
States are in coordinates z with V(x) = |z|², scaled so that the first has length 1. In-plane and
cross-track motion are decoupled, so a matrix is a 4x4 block and a 2x2 block, row by row.
"""

MATRIX = 20  # floats in a matrix from states to states
GAIN = 10  # floats in a matrix from states to inputs: 2x4 and 1x2

# The tables, in the order in which the host sends them.
MAX_ACCELERATION = 1  # m/s², rounded down; the format's version comes before it
BACKUP_NORM = 2  # the 2-norm of BACKUP_GAIN
TERMINAL_SHARE = 3  # the largest share of V(x) that is not the step's own cost xᵀQx
INPUT_WEIGHTS = 4  # R, diagonal
TO_Z = INPUT_WEIGHTS + 3
DYNAMICS = TO_Z + MATRIX  # A
STATE_WEIGHTS = DYNAMICS + MATRIX  # Q
THRUST = STATE_WEIGHTS + MATRIX  # Bᵀ
BACKUP_GAIN = THRUST + GAIN  # K
LIMITS = BACKUP_GAIN + GAIN  # none, one or two matrices M, for the limits SCALE·zᵀMz <= 1

# The scalars and vectors of one solve.
LIMIT_EXCESS = LIMITS + 2 * MATRIX  # of the plan that is kept: the sum over steps and limits
STATE = LIMIT_EXCESS + 1  # x₀, and then the vector that a sweep carries from step to step
HESSIAN = STATE + 6  # of the cost to go: the upper triangle, row by row
GRADIENT = HESSIAN + 21
SIZE = GRADIENT + 6  # |z₀| before scaling: SIZE·u is in units of the thrust limit
SCALE = SIZE + 1  # SIZE²
ALPHA = SCALE + 1
MARGIN = ALPHA + 1  # by how much V may exceed the backup's
PENALTY = MARGIN + 1  # the price of exceeding a state limit
BARRIER = PENALTY + 1  # the product of slack and multiplier that the next step aims at
COUNT = BARRIER + 1  # of those products
PRODUCTS = COUNT + 1  # their sum
COST = PRODUCTS + 1
COST_SLOPE = COST + 1
COST_CURVE = COST_SLOPE + 1
DUAL_TERMS = COST_CURVE + 1
BOUND = DUAL_TERMS + 1  # no admissible plan costs less
PRIMAL_STEP = BOUND + 1
DUAL_STEP = PRIMAL_STEP + 1
EXCESS = DUAL_STEP + 1  # of the current plan over the state limits
BEST = EXCESS + 1  # the cost, penalty included, of the plan that is kept
TUNE = BEST + 1
PLAN = TUNE + 12
STEPS = PLAN + 3 * 64

# The record of step k.
INPUT = 0  # u[k]
NEXT = 3  # z[k + 1]
FEEDBACK = 9  # three rows of six gains and an offset, from the backward sweep
INPUT_CHANGE = FEEDBACK  # the forward sweep overwrites the gains that it has used
NEXT_CHANGE = FEEDBACK + 3
BALL = FEEDBACK + 21  # the constraints: thrust, Lyapunov, and up to two state limits
CONSTRAINT = 3
LYAPUNOV = BALL + CONSTRAINT
LIMIT = LYAPUNOV + CONSTRAINT
LYAPUNOV_SCALE = LIMIT + 2 * CONSTRAINT  # the backup's V, and then 1 / (that + MARGIN)
RECORD = LYAPUNOV_SCALE + 1

# A constraint: a squared length, scaled to its limit, + SLACK - OVERSHOOT = 1.
SLACK = 0
OVERSHOOT = 1  # of state limits alone
MULTIPLIER = 2
# Its change along the Newton step also goes where the gains were.
SLACK_SLOPE = -4 * CONSTRAINT
SLACK_CURVE = SLACK_SLOPE + 1
MULTIPLIER_CHANGE = SLACK_SLOPE + 2
