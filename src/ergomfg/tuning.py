"""The tuning values of the default method. None has units, and none affects the certificate.

These are the main ones. A number that steers one step alone is named at the top of that step's
file. docs/method.md says where each acts, and docs/performance.md what the devices gain.
"""

# Continuation in τ, where τ = 1 is a viscosity of one length times one speed.
FIRST_TAU = 0.3  # the crowd mostly diffuses, so Newton's method converges from u = 0
TAU_PER_CELL = 0.05  # a coarse grid stops at this over its width in nodes: its own error is larger
ROUNDING = 3.0  # the smoothing of H near p = 0, for each unit of τ
MIXING = 4.0  # of a final density or a low cap with the mean density, for each unit of τ
ANCHORING = 3.0  # of the crowd to its guess, for each unit of √τ: it must outlast the viscosity
ROUGH = 0.003  # the merit at which a step in τ is done: the next step disturbs more than this
AIMED_STEPS = 5  # the Newton steps for each step in τ, towards which its length is adapted
MOST_STEPS = 20  # after which a shorter step in τ is cheaper than going on

# Newton's method.
FORCING = 0.03  # of the residual that a linear solve may leave: less saves no Newton steps
DAMPING = 10.0  # of the slowest modes, times the merit, as in the method of Levenberg and Marquardt
TOLERATED_RISE = 3.0  # of the merit in one step, since a step across a kink is mended by the next
TOLERATED_MERIT = 0.02  # to which a step may always rise, for the same reason
LOG_FALL = 10.0  # in log m, beyond which a step is cut: f is flat in a vacuum, and gives no warning

# A careful attempt, after the quick one has failed.
PROXIMAL = 0.003  # the damping of log m, in energies for each unit of that of the slowest modes
PATIENCE = 5  # times as many steps: a side well may have to fill, by a factor of e in each
CLOSER_PATHS = 2, 1.5, 2.5  # powers of ROUGH in the exact attempts: which gets through is chance

# The linear solver.
RESTART = 30  # of GMRES. Its basis is then about half of all memory
STALLED = 0.3  # of the residual: if GMRES leaves more, sparse LU takes over on a small grid
LU_BUDGET = 1e6  # unknowns times their cross-section, for which a factorisation takes a second
GAUGE = 10.0  # the weight on the mean of δu, which is that of the slowest other mode
LEAST_WEIGHT = 0.1  # of a Fokker-Planck row against an HJB row, where the viscosity is small
FREE_WAVENUMBER = 8.0  # in 1/length, at which the preconditioner is exact where m moves freely
HELD_WAVENUMBER = 30.0  # the same where a cap or a steep coupling holds m

# Nested grids.
NEWTON_COARSEST = 300  # unknowns, below which a Newton step costs no less
DESCENT_COARSEST = 4000  # the same for a step of L-BFGS
NEAR = 0.15  # the error of a start that is about as good as the solution on a coarser grid

# L-BFGS on the dual.
MEMORY = 3  # pairs of vectors. More cost more time than the steps that they save
DESCENT_BUDGET = 90  # steps, which cost about as much as a solve by Newton's method
THINNEST = 1e-4  # of the mean density. The dual weighs a node by m, and hardly sees one below this
