# A crowd leaves a room, round a pillar and through one door. Each moment inside costs 1.
title: An evacuation
grid: [48, 24]
domain:
  extent: [[0, 2], [0, 1]]
  boundary: walls
  obstacles: "(x - 1.2)^2 + (y - 0.5)^2 < 0.04"
  exits: "(x > 1.95) * (abs(y - 0.5) < 0.15)"
horizon:
  time: 2
  steps: 32
  initial_density: "x < 0.5"
  terminal_cost: "1"
viscosity: 0.03
potential: "1"
coupling: {type: power-entropy, alpha: 2, epsilon: 0}
