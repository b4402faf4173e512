grid: [256, 256]
viscosity: "0.03 + 0.2 exp(-20 ((x - 0.5)^2 + (y - 0.4)^2))"
potential: x
coupling: {type: power-entropy, alpha: 2, epsilon: 0}
domain: {boundary: walls}
