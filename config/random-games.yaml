# The full count of failures on random games: python -m benchmarks failures --configfile THIS_FILE

benchmark:
  random_games: {torus: 4000, room: 1000, horizon: 1000, motion: 1000, interaction: 1000, planner: 1000}
