# Every rule on a small grid: snakemake --cores 2 --configfile config/quick.yaml --directory quick

grid: 16

first_order:
  seeds: [0, 1]
  tolerance: 1.0e-3

step_search:
  smallest: 0.25
  spacing: 0.25

beyond:
  error: 1.0e-2
  max_iterations: 200
  repeats: 5
  viscosities: [0.05]
  alphas: [2]
  strengths: [0.5]
  grids: [8]

timing:
  repeats: 2

verification:
  grids: [32, 64]
