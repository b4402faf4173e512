title: A rat race
parameters: {c: 1, s: 0.8}
grid: [200]
domain: {extent: [[-1.5, 2.5]], boundary: walls}
viscosity: 0.1
averages:
  centre: {of: "x m"}
potential: "x^2 / 2"
coupling: "(x - c - s centre)^2 / 2"
objective: [selfish, social]
accuracy: 1.0e-4
