# 180 pupils leave six classrooms by a corridor with two exits, in metres and seconds.
# Nearly all are out within a third of the horizon.
grid: [144, 72]
domain:
  extent: [[0, 36], [0, 18]]
  boundary: walls
  obstacles: >-
    (abs(abs(y-9) - 1.8) < 0.3 and abs(x-3) > 0.7 and abs(x-15) > 0.7 and abs(x-33) > 0.7)
    or (abs(y-9) > 1.8 and abs(abs(x-18) - 6) < 0.3)
  exits: "abs(x-18) > 17.4 and abs(y-9) < 1.5"
horizon: {time: 110, steps: 110, initial_density: "abs(y-9) > 2.4", terminal_cost: 0}
viscosity: 0.05
potential: 0.845
coupling: {type: formula, f: "0.2*180*m"}
max_density: 4/180
