# Every part of the benchmark on small grids. It shows that they run; its ratios mean nothing.

benchmark:
  repeats: 1
  race_time_limit: 1
  calls:
    paper: [32, 32]
    vacuum: [16, 16]
    steep: [16, 16]
    capped: [16, 16]
    cube: [6, 6, 6]
    box: [16, 16]
    doorway: [20, 10]
    spreading: [8, 8, 4]
    evacuation: [24, 8, 4]
    offices: [80, 40, 4]
    school: [72, 36, 4]
  general:
    vacuum: [16, 16]
    congestion: [12, 12]
    wind: [12, 12]
    congested-exit: [24, 8, 4]
    kernel: [12, 12]
    neighbours: [12, 12]
    counterflow: [20, 8, 4]
    hot-spot: [12, 12]
    selfish-exit: [24, 8, 4]
    social-exit: [24, 8, 4]
  growth:
    vacuum: [[12, 12], [24, 24]]
    steep: []
    capped: []
    cube: []
    spreading: []
    evacuation: []
    congestion: []
    wind: []
    congested-exit: []
    kernel: []
    neighbours: []
    counterflow: []
  earlier: {offices: [], school: [], cube: []} # that commit would have to be compiled
  second_thread: {offices: [80, 40, 4], evacuation: [24, 8, 4], vacuum: [16, 16]}
  clarabel:
    vacuum: []
    doorway: [[20, 10]]
    spreading: [[6, 6, 4]]
  mfgsolver:
    bump: [] # installing it needs the network
  random_games: {torus: 4, room: 2, horizon: 2, motion: 2, interaction: 2, planner: 2}
  continuous:
    {smooth: [1.0e-2], box: [1.0e-1], general: [], cube: [], spreading: [], scheme: [32], clarabel: [32]}
  grants: {smooth: 2, rough: 2, room: 0, horizon: 0, general: 0, noiseless: 0, populations: 0, plane: 0}
  smooth_grid: 16
  vacuum_grid: 12
  low_viscosity_grid: 16
  large_grid: 32
  threads_grid: 32
  scaling_grids: [16, 32]
  cube_grid: 8
