title: Wealth with risky returns
parameters: {sigma: 0.1, q: 4, c: 0.5, s: 0.5}
grid: [200]
domain: {extent: [[0.25, 5]], boundary: walls}
viscosity: "sigma x^2"
discount: 0.3
averages:
  centre: {of: "x m"}
potential: 0
coupling: "q (x - c - s centre)^2 / 2"
accuracy: 1.0e-4
