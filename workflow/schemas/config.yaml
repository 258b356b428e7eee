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
      max_order: {type: integer, minimum: 1, maximum: 24, default: 12}
      coercive: {type: boolean, default: true}
      groups_per_catalogue: {type: integer, minimum: 0, default: 1000000}
      problems: {type: array, items: {type: string, minLength: 1}, default: []}
      starts: *starts
      batch: {type: integer, minimum: 1, default: 1000}
      job_starts: {type: integer, minimum: 1, default: 40000}
      target: {enum: [minima, saddles, all], default: all}
      strategy: *strategy
      shooting_starts: {type: integer, minimum: 0, maximum: 1000000000, default: 0}
      max_period: {description: "a positive number, or one for each number of bodies", format: periods}
      action: *action
      max_modes: {type: integer, minimum: 1, maximum: 20000, default: 1200}
      search_ranks: *ranks
      analyse_ranks: *ranks
