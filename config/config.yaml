# The paper's experiments. docs/configuration.md explains the settings.

grid: 60

# Name in tables and figures: a method of the library, or FILE.py:FUNCTION.
methods:
  CP: cp
  DR: dr
  DFB0: dfb0
  DFB1: dfb1

# Section 5.1: Table 1 and Figure 1.
first_order:
  methods: [DFB0, DFB1]
  radii: [0.1, 0.5]
  seeds: [0, 1, 2, 3, 4]
  direction: uniform
  step_factor: 1.99
  tolerance: 7.0e-5
  max_iterations: 5000

# Section 5.2: Tables 2-4 and Figure 2.
second_order:
  potential: "-(sin(2*pi*x) + sin(2*pi*y) + cos(4*pi*x))/2"
  alpha: 1.5
  epsilons: [0, 0.1, 0.5]
  viscosities: [0.1, 0.5]
  tolerance: null # h^3
  max_iterations: 500
  steps: published
  fixed_steps: {}

step_search:
  smallest: 0.05
  largest: 1.5
  spacing: 0.05
  patience: 4

# Our own comparisons at equal error: DFB1 against CP on other games, and against a line search.
beyond:
  error: 1.0e-6
  max_iterations: 1000
  repeats: 9
  # Each value changes one setting of the first case of second_order. A strength multiplies V.
  viscosities: [0.05, 0.07, 0.2, 0.5]
  alphas: [1.2, 1.35, 2]
  strengths: [0.5, 1.5, 2]
  grids: [30, 120]

timing:
  repeats: 21
  repeats_per_seed: 1
  threads: 1

verification:
  grids: [32, 64, 128, 256]
  inner_tolerance: 1.0e-7

# The `turnpike` target: one game of section 5.2, over longer and longer horizons.
turnpike:
  epsilon: 0.1
  viscosity: 0.1
  initial_density: "exp(2*cos(2*pi*x) + cos(2*pi*y))"
  times: [0.5, 1, 2, 4, 8]
  time_step: 0.0625
  tolerance: 1.0e-6

games: config/games
comparisons: config/comparisons

# The look of the paper's figures and of comparisons.
figures:
  style: null # a Matplotlib style file
  width: null # in inches; null is 7, or more for many panels
  formats: [png, pdf]

# The `benchmark` target.
benchmark:
  accuracy: 1.0e-6 # the largest error in m at which the clock stops
  repeats: 5 # rounds of each measurement; the shortest take several times as many
  repeat_seconds: 3 # after this long, a contender is no longer repeated
  time_limit: 240 # seconds, after which a solve is stopped
  race_time_limit: 30 # seconds for each contender in the races on the paper's game
  # The sizes of each part, by game. With a horizon, the last number is that of the time steps.
  calls:
    paper: [512, 512]
    vacuum: [512, 512]
    steep: [512, 512]
    capped: [512, 512]
    cube: [64, 64, 64]
    box: [512, 512]
    doorway: [724, 362]
    spreading: [128, 128, 64]
    evacuation: [128, 64, 64]
    offices: [160, 80, 120]
    school: [144, 72, 110]
  general:
    vacuum: [256, 256]
    congestion: [256, 256]
    wind: [256, 256]
    congested-exit: [96, 48, 48]
    kernel: [256, 256]
    neighbours: [256, 256]
    counterflow: [80, 40, 48]
    hot-spot: [256, 256]
    selfish-exit: [96, 48, 48]
    social-exit: [96, 48, 48]
  growth:
    vacuum: [[256, 256], [2048, 2048]]
    steep: [[256, 256], [2048, 2048]]
    capped: [[256, 256], [2048, 2048]]
    cube: [[128, 128, 128]]
    spreading: [[128, 128, 64], [256, 256, 128]]
    evacuation: [[64, 32, 32], [128, 64, 64]]
    congestion: [[128, 128], [512, 512]]
    wind: [[128, 128], [512, 512]]
    congested-exit: [[48, 24, 24], [120, 60, 62]]
    kernel: [[128, 128], [512, 512]]
    neighbours: [[128, 128], [512, 512]]
    counterflow: [[40, 20, 24], [100, 50, 62]]
  earlier_commit: ed8dc4d
  earlier:
    offices: [[160, 80, 120]]
    school: [[144, 72, 110]]
    cube: [[128, 128, 128]]
  second_thread:
    offices: [160, 80, 120]
    evacuation: [128, 64, 64]
    vacuum: [1024, 1024]
  clarabel:
    vacuum: [[192, 192]]
    doorway: [[240, 120]]
    spreading: [[24, 24, 16]]
  mfgsolver:
    bump: [[32, 32, 16]]
    jam: [[201, 100]]
  # How many random games of each kind, and the seed of the first.
  random_games: {torus: 1000, room: 250, horizon: 250, motion: 250, interaction: 250, planner: 250}
  first_seed: 0
  without: null # a device of the solver to switch off on the random games
  # The accuracies asked of each game, and the grids on which two rivals race on the first.
  continuous:
    smooth: [1.0e-2, 1.0e-4, 1.0e-6, 1.0e-8, 1.0e-10]
    box: [1.0e-6]
    general: [1.0e-6]
    cube: [1.0e-6]
    spreading: [1.0e-6]
    scheme: [32, 128, 512, 2048]
    clarabel: [32, 64, 128]
  # How many games of each kind test the accuracies that are granted.
  grants:
    smooth: 50
    rough: 70
    room: 15
    horizon: 40
    general: 40
    noiseless: 40
    populations: 30
    plane: 15 # two dimensions and a horizon
  # N in the races with rivals. The last is also that of the cost of an iteration.
  smooth_grid: 128
  vacuum_grid: 60
  low_viscosity_grid: 256
  large_grid: 1024
  threads_grid: 2048 # for two threads against one
  scaling_grids: [256, 512, 1024, 2048, 4096] # for cost against size
  cube_grid: 128 # for the 3-D game
