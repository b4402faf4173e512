grid: [96, 48]
objective: selfish
viscosity: 0.05
potential: 1
coupling: none
hamiltonian: {formula: "p^2 / (2 (1 + m)^0.75)"}
domain:
  extent: [[0, 2], [0, 1]]
  boundary: walls
  obstacles: "(abs(x - 1.25) < 0.1) * (abs(y - 0.5) < 0.2)"
  exits: "(x > 1.9) * (abs(y - 0.5) < 0.2)"
horizon: {time: 2, steps: 48, initial_density: "x < 0.6", terminal_cost: 1}
