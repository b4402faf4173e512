title: The paper's game as the viscosity falls
games:
  - grid: [24, 24]
    viscosity: [0.5, 0.2, 0.1, 0.05]
    potential: "-(sin(2 pi x) + sin(2 pi y) + cos(4 pi x))/2"
    coupling: {type: power-entropy, alpha: 1.5}
methods:
  DFB1: dfb1
  CP: cp
  Adaptive: adaptive
error: 1.0e-6
