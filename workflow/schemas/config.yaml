$schema: https://json-schema.org/draft/2020-12/schema
type: object
additionalProperties: false
properties:
  seed: {type: integer, minimum: 0, default: 1}
  launcher: {type: string, minLength: 1, default: mpiexec}
  paper:
    type: object
    default: {}
    additionalProperties: false
    properties:
      batch: {type: integer, minimum: 1, default: 5000}
      problems:
        type: object
        default: {}
        propertyNames: {type: string, pattern: "^[A-Za-z0-9_-]+$"}
        additionalProperties:
          type: object
          additionalProperties: false
          properties:
            starts: &starts {type: integer, minimum: 1, maximum: 1000000000, default: 300}
            target: {enum: [minima, saddles, all], default: minima}
            strategy: &strategy {enum: [random, perturb, circular, perturbed-circular, shooting], default: random}
            max_period: {description: a positive number, format: period}
            action: &action {description: "LOW:HIGH or [LOW, HIGH]", format: window}
            ranks: &ranks {type: integer, minimum: 1, default: 1}
  survey:
    type: object
    default: {}
    additionalProperties: false
    properties:
      bodies: {type: array, items: {type: integer, minimum: 2, maximum: 7}, uniqueItems: true, default: []}
      dims: {type: array, items: {type: integer, minimum: 2, maximum: 3}, uniqueItems: true, default: [2, 3]}
      max_order: &max_order {type: integer, minimum: 1, maximum: 24, default: 12}
      coercive: {type: boolean, default: true}
      groups_per_catalogue: {type: integer, minimum: 0, default: 1000000}
      problems: &files {type: array, items: {type: string, minLength: 1}, default: []}
      starts: *starts
      batch: &batch {type: integer, minimum: 1, default: 1000}
      job_starts: &job_starts {type: integer, minimum: 1, default: 40000}
      target: &target {enum: [minima, saddles, all, stable], default: all}
      strategy: *strategy
      shooting_starts: &shooting_starts {type: integer, minimum: 0, maximum: 1000000000, default: 0}
      max_period: &periods {description: "a positive number, or one for each number of bodies", format: periods}
      angular_momentum: {type: number, minimum: 0}
      action: *action
      max_modes: &max_modes {type: integer, minimum: 1, maximum: 20000, default: 1200}
      search_ranks: *ranks
      analyse_ranks: *ranks
      proofs: {type: integer, minimum: 0, default: 1000000000}
  atlas:
    type: object
    default: {}
    additionalProperties: false
    properties:
      seed: {type: integer, minimum: 0, default: 1}
      orbits: {type: integer, minimum: 1, maximum: 5000000, default: 100000}
      rounds: {type: integer, minimum: 1, maximum: 20, default: 10}
      least_yield: {type: number, minimum: 0, maximum: 1, default: 0.02}
      groups:
        type: object
        default: {}
        propertyNames: {type: string, pattern: "^[nN][2-7][dD][23]$"}
        additionalProperties: {type: integer, minimum: 0}
      max_order: *max_order
      coercive: {type: boolean, default: true}
      problems: *files
      compare:
        type: array
        default: []
        items:
          # A file or a pattern, or a published list with its layout.
          type: [string, object]
          minLength: 1
          additionalProperties: false
          required: [file, layout]
          properties:
            file: {type: string, minLength: 1}
            layout: &layout {type: string, enum: [euler, free-fall, collinear, choreography, restricted]}
            fields: &fields {type: [string, array], items: {type: string}}
            masses: &masses {type: array, items: {type: number}, minItems: 2}
      starts: *starts
      batch: *batch
      job_starts: *job_starts
      target: *target
      strategy: *strategy
      shooting_starts: *shooting_starts
      max_period: *periods
      max_modes: *max_modes
      search_ranks: *ranks
      analyse_ranks: *ranks
  families:
    type: object
    default: {}
    additionalProperties: false
    properties:
      input: {type: string, minLength: 1, default: results/survey/stable.zarr}
      # These four have no default here, which would change the rule's parameters and so repeat finished work.
      tolerance: &tolerance {type: number, exclusiveMinimum: 0, exclusiveMaximum: 1}
      layout: *layout
      fields: *fields
      masses: *masses
      orbits: {type: array, items: {type: string, minLength: 1}, default: []}
      count: {type: integer, minimum: 1, default: 8}
      vary: {type: string, minLength: 1, default: exponent}
      between: {type: array, items: {type: number}, minItems: 2, maxItems: 2, default: [0.9, 1.1]}
      depth: {type: integer, minimum: 0, maximum: 10, default: 0}
      step: &step {type: number, minimum: 1.0e-5, maximum: 1, default: 0.1}
      max_steps: &max_steps {type: integer, minimum: 2, maximum: 100000, default: 500}
      ranks: *ranks
  stability_map:
    type: object
    additionalProperties: false
    required: [input, across, at, vary, between]
    properties:
      input: {type: string, minLength: 1}
      tolerance: *tolerance
      layout: *layout
      fields: *fields
      masses: *masses
      orbit: {type: string, minLength: 1}
      across: {type: string, minLength: 1}
      at: {type: array, items: {type: number}, minItems: 1, maxItems: 10000}
      vary: {type: string, minLength: 1}
      between: {type: array, items: {type: number}, minItems: 2, maxItems: 2}
      step: *step
      max_steps: *max_steps
      ranks: *ranks
