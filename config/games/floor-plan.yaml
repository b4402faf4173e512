# Four offices, a corridor and a hall. All are drawn to the hall's far end, and dislike a crowd.
title: A floor plan
grid: [96, 48]
domain:
  extent: [[0, 2], [0, 1]]
  boundary: walls
  obstacles: {file: floor-plan.png} # dark is blocked
viscosity: 0.05
potential: "0.3 ((x - 1.8)^2 + (y - 0.5)^2)"
coupling: {type: power-entropy, alpha: 2, epsilon: 0.1}
