$schema: https://json-schema.org/draft/2020-12/schema
description: The workflow's settings, after the overrides have been merged into config/config.yaml.
type: object
additionalProperties: false
# A setting that is newer than the first release has a default here, so that older files still load.
required:
  [grid, methods, first_order, second_order, step_search, timing, verification, turnpike, games, benchmark]
properties:
  grid: &grid {type: integer, minimum: 4, maximum: 8192}
  methods:
    type: object
    additionalProperties: {type: [string, "null"]}
  first_order:
    type: object
    additionalProperties: false
    required: [methods, radii, seeds, direction, step_factor, tolerance, max_iterations]
    properties:
      methods: &list
        {type: array, minItems: 1, maxItems: 100, uniqueItems: true, items: {type: string}}
      radii:
        <<: *list
        items: {type: number, exclusiveMinimum: 0, maximum: 10}
      seeds:
        <<: *list
        items: {type: integer, minimum: 0}
      direction: {type: string, enum: [uniform, symmetric, gaussian]}
      step_factor: &positive {type: number, exclusiveMinimum: 0}
      tolerance: *positive
      max_iterations: &count {type: integer, minimum: 1}
  second_order:
    type: object
    additionalProperties: false
    required: [potential, alpha, epsilons, viscosities, tolerance, max_iterations, steps, fixed_steps]
    properties:
      potential: {type: string}
      alpha: {type: number, exclusiveMinimum: 1}
      epsilons:
        <<: *list
        items: {type: number, minimum: 0}
      viscosities:
        <<: *list
        items: *positive
      tolerance: {type: [number, "null"], exclusiveMinimum: 0, exclusiveMaximum: 1}
      max_iterations: *count
      steps: {type: string, enum: [published, searched]}
      fixed_steps:
        type: object
        additionalProperties: *positive
  step_search:
    type: object
    additionalProperties: false
    required: [smallest, largest, spacing, patience]
    properties:
      smallest: *positive
      largest: *positive
      spacing: *positive
      patience: {type: number, minimum: 1}
  beyond:
    type: object
    additionalProperties: false
    properties:
      error: {type: number, minimum: 1.0e-7, exclusiveMaximum: 1}
      max_iterations: *count
      repeats: *count
      viscosities: &changes {type: array, maxItems: 100, uniqueItems: true, items: *positive}
      alphas:
        <<: *changes
        items: {type: number, exclusiveMinimum: 1}
      strengths: *changes
      grids:
        <<: *changes
        items: *grid
  timing:
    type: object
    additionalProperties: false
    required: [repeats, repeats_per_seed, threads]
    properties:
      repeats: *count
      repeats_per_seed: *count
      threads: *count
  verification:
    type: object
    additionalProperties: false
    required: [grids, inner_tolerance]
    properties:
      grids:
        <<: *list
        minItems: 2
        items: *grid
      inner_tolerance: *positive
  turnpike:
    type: object
    additionalProperties: false
    required: [epsilon, viscosity, initial_density, times, time_step, tolerance]
    properties:
      epsilon: {type: number, minimum: 0}
      viscosity: *positive
      initial_density: {type: string}
      times:
        <<: *list
        minItems: 2
        items: *positive
      time_step: *positive
      tolerance: *positive
  games: {type: [string, "null"]}
  comparisons: {type: [string, "null"], default: config/comparisons}
  figures:
    type: object
    default: {}
    additionalProperties: false
    properties:
      style: {type: [string, "null"], default: null}
      width: {type: [number, "null"], minimum: 2.5, maximum: 30, default: null}
      formats:
        <<: *list
        items: {type: string, enum: [png, pdf, svg, eps, tiff]}
        default: [png, pdf]
  benchmark:
    type: object
    additionalProperties: false
    properties:
      accuracy: {type: number, minimum: 1.0e-7, exclusiveMaximum: 1}
      repeats: *count
      repeat_seconds: *positive
      time_limit: *positive
      race_time_limit: *positive
      calls:
        type: object
        additionalProperties: false
        properties:
          paper: &pair {type: array, minItems: 2, maxItems: 2, items: *grid}
          vacuum: *pair
          steep: *pair
          capped: *pair
          cube: &triple {type: array, minItems: 3, maxItems: 3, items: *grid}
          box: *pair
          doorway: *pair
          spreading: *triple
          evacuation: *triple
          offices: *triple
          school: *triple
      general:
        type: object
        additionalProperties: false
        properties:
          vacuum: *pair
          congestion: *pair
          wind: *pair
          congested-exit: *triple
          kernel: *pair
          neighbours: *pair
          counterflow: *triple
          hot-spot: *pair
          selfish-exit: *triple
          social-exit: *triple
      growth:
        type: object
        additionalProperties: false
        properties:
          vacuum: &pairs {type: array, uniqueItems: true, items: *pair}
          steep: *pairs
          capped: *pairs
          cube: &triples {type: array, uniqueItems: true, items: *triple}
          spreading: *triples
          evacuation: *triples
          congestion: *pairs
          wind: *pairs
          congested-exit: *triples
          kernel: *pairs
          neighbours: *pairs
          counterflow: *triples
      earlier_commit: {type: string, pattern: "^[^-]"}
      earlier:
        type: object
        additionalProperties: false
        properties: {offices: *triples, school: *triples, cube: *triples}
      second_thread:
        type: object
        additionalProperties: false
        properties: {offices: *triple, evacuation: *triple, vacuum: *pair}
      clarabel:
        type: object
        additionalProperties: false
        properties: {vacuum: *pairs, doorway: *pairs, spreading: *triples}
      mfgsolver:
        type: object
        additionalProperties: false
        properties: {bump: *triples, jam: *pairs}
      random_games:
        type: object
        additionalProperties: false
        properties:
          torus: &games {type: integer, minimum: 0}
          room: *games
          horizon: *games
          motion: *games
          interaction: *games
          planner: *games
      first_seed: *games
      without: {type: [string, "null"]}
      continuous:
        type: object
        additionalProperties: false
        properties:
          smooth: &accuracies {type: array, uniqueItems: true, items: *positive}
          box: *accuracies
          general: *accuracies
          cube: *accuracies
          spreading: *accuracies
          scheme: &finer {type: array, uniqueItems: true, items: {type: integer, minimum: 32, multipleOf: 32}}
          clarabel: *finer
      grants:
        type: object
        additionalProperties: false
        properties:
          smooth: *games
          rough: *games
          room: *games
          horizon: *games
          general: *games
          noiseless: *games
          populations: *games
          plane: *games
      smooth_grid: *grid
      vacuum_grid: *grid
      low_viscosity_grid: *grid
      large_grid: *grid
      threads_grid: *grid
      scaling_grids:
        <<: *list
        items: *grid
      cube_grid: {type: integer, minimum: 4, maximum: 512}
