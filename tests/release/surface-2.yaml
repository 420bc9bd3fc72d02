# The released interface, written by surface.py. Equal subjects share one heading.

? tempering
:
  Client: {}
  Result: {}
  ServerError: {}
  Spec: {}
  SpecError: {}
  curve_fit: {}
  minimize: {}
  sample: {}
  solve: {}
  trial_folder: {}

? curve_fit()
:
  f: {position: 0, keyword: true, required: true}
  xdata: {position: 1, keyword: true, required: true}
  ydata: {position: 2, keyword: true, required: true}
  p0: {position: 3, keyword: true, default: null}
  sigma: {position: 4, keyword: true, default: null}
  absolute_sigma: {position: 5, keyword: true, default: false}
  check_finite: {position: 6, keyword: true, default: null}
  bounds: {position: 7, keyword: true, default: [-.inf, .inf]}
  method: {position: 8, keyword: true, default: null}
  jac: {position: 9, keyword: true, default: null}
  full_output: {keyword: true, default: false}
  nan_policy: {keyword: true, default: null}
  seed: {keyword: true, default: null}
  kwargs: {}

? minimize()
:
  fun: {position: 0, keyword: true, required: true}
  bounds: {position: 1, keyword: true, required: true}
  x0: {position: 2, keyword: true, default: null}
  jac: {position: 3, keyword: true, default: null}
  args: {position: 4, keyword: true, default: []}
  callback: {position: 5, keyword: true, default: null}
  evaluations: {position: 6, keyword: true, default: null}
  seconds: {position: 7, keyword: true, default: null}
  target: {position: 8, keyword: true, default: null}
  seed: {position: 9, keyword: true, default: null}
  constraints: {keyword: true, default: []}
  integrality: {keyword: true, default: null}
  workers: {keyword: true, default: 1}

? sample()
:
  log_likelihood: {position: 0, keyword: true, required: true}
  bounds: {position: 1, keyword: true, required: true}
  seed: {position: 2, keyword: true, default: null}
  workers: {position: 3, keyword: true, default: 1}
  effective: {keyword: true, default: 1000}
  seconds: {keyword: true, default: null}

? solve()
:
  spec: {position: 0, keyword: true, required: true}
  function: {keyword: true, default: null}
  engine: {keyword: true, default: local}
  on_best: {keyword: true, default: null}
  state: {keyword: true, default: null}

? trial_folder() |
  Client.close() |
  Job.ask() |
  Job.cancel() |
  Job.delete() |
  Job.diagnostics() |
  Job.draws() |
  Job.draws_csv() |
  Job.pause() |
  Job.status() |
  Job.trials() |
  Job.trials_csv() |
  dimod.TemperingSampler() |
  command tempering token |
  POST /v1/jobs takes application/toml |
  POST /v1/jobs takes application/yaml |
  GET /v1/jobs/{id}/events 200 text/event-stream |
  GET /v1/jobs/{id}/trials 200 text/csv |
  GET /v1/jobs/{id}/trials/{number}/files/{name} 200 application/octet-stream |
  GET /v1/jobs/{id}/draws 200 text/csv |
  GET /metrics 200 text/plain
:
  {}

? Result.trials() |
  Result.draws() |
  Result.to_arviz()
:
  self: {position: 0, keyword: true, required: true}

? Result.save_files()
:
  self: {position: 0, keyword: true, required: true}
  folder: {position: 1, keyword: true, required: true}
  trial: {position: 2, keyword: true, default: null}

? Spec |
  POST /v1/jobs takes application/json
:
  name: {default: null, maxLength: 200, types: [string, 'null']}
  seed: {default: null, minimum: 0, maximum: 9223372036854775807, types: [integer, 'null']}
  direction: {default: minimize, types: [string, object], values: [minimize, maximize], maxProperties: 4}
  direction.*: {types: [string], values: [minimize, maximize]}
  parallel: {minimum: 1, maximum: 4096, default: 1, types: [integer]}
  constraints: {default: [], types: [array]}
  'constraints[]': {types: [string]}
  parameters: {maxProperties: 100000, default: {}, types: [object]}
  parameters.*: {types: [object]}
  parameters.*.low: {default: null, types: [number, 'null']}
  parameters.*.high: {default: null, types: [number, 'null']}
  parameters.*.start: {default: null}
  parameters.*.shape: {maxItems: 8, types: [array]}
  'parameters.*.shape[]': {minimum: 1, maximum: 100000, types: [integer]}
  parameters.*.scale: {default: linear, types: [string], values: [linear, log]}
  parameters.*.type: {default: float, types: [string], values: [float, int]}
  parameters.*.step: {default: null, exclusiveMinimum: 0, types: [number, 'null']}
  parameters.*.choices: {default: null, minItems: 1, maxItems: 10000, types: [array, 'null']}
  'parameters.*.choices[]': {types: [boolean, integer, number, string, array, 'null']}
  'parameters.*.choices[][]': {types: [boolean, integer, number, string, array, 'null']}
  'parameters.*.choices[][][]': {types: [boolean, integer, number, string, 'null']}
  parameters.*.when: {types: [object]}
  parameters.*.when.*: {types: [array]}
  'parameters.*.when.*[]': {types: [boolean, integer, number, string, array, 'null']}
  'parameters.*.when.*[][]': {types: [boolean, integer, number, string, array, 'null']}
  'parameters.*.when.*[][][]': {types: [boolean, integer, number, string, 'null']}
  parameters.*.prior: {default: null, types: [string, 'null']}
  parameters.*.permutation: {default: null, minimum: 1, maximum: 100000, types: [integer, 'null']}
  objective: {types: [object]}
  objective.expression: {default: null, types: [string, 'null']}
  objective.model: {default: null, types: [string, array, 'null'], minItems: 1, maxItems: 200}
  'objective.model[]': {types: [string]}
  objective.per_row: {default: null, types: [string, 'null']}
  objective.linear: {default: null, types: [string, 'null']}
  objective.python: {default: null, types: [string, 'null']}
  objective.command: {default: null, types: [array, 'null']}
  'objective.command[]': {types: [string]}
  objective.external: {default: false, types: [boolean]}
  objective.columns: {default: null, minItems: 1, maxItems: 20000, types: [array, 'null']}
  'objective.columns[]': {types: [string]}
  objective.data: {default: null, types: [object, array, string, 'null']}
  objective.data.*: {types: [array]}
  'objective.data.*[]': {types: [number, string, 'null']}
  'objective.data[]': {types: [array]}
  'objective.data[][]': {types: [number, string, 'null']}
  objective.sheet: {default: null, types: [string, 'null']}
  objective.decimal: {default: null, types: [string, 'null'], values: [., ',']}
  objective.sigma: {default: null, types: [string, 'null']}
  objective.absolute_sigma: {default: false, types: [boolean]}
  objective.derived: {maxProperties: 200, default: {}, types: [object]}
  objective.derived.*: {types: [string]}
  objective.ode: {default: null, types: [object, 'null']}
  objective.ode.time: {required: true, types: [string]}
  objective.ode.initial: {required: true, maxProperties: 200, types: [object]}
  objective.ode.rates: {required: true, maxProperties: 200, types: [object]}
  objective.ode.start: {default: 0.0, types: [number]}
  objective.ode.group: {default: null, types: [string, 'null']}
  objective.ode.initial.*: {types: [string]}
  objective.ode.rates.*: {types: [string]}
  objective.ode.max_steps: {default: null, minimum: 1, maximum: 1000000, types: [integer, 'null']}
  objective.loss: {default: squares, types: [string], values: [squares, absolute, huber, cauchy]}
  objective.loss_scale: {exclusiveMinimum: 0, default: 1.0, types: [number]}
  objective.nonzeros: {default: null, minimum: 1, maximum: 20000, types: [integer, 'null']}
  objective.l1: {minimum: 0, default: 0.0, types: [number]}
  objective.let: {default: {}, types: [object]}
  objective.let.*: {types: [string]}
  objective.constants: {default: {}, types: [object]}
  objective.gradient: {default: false, types: [boolean]}
  objective.cheap: {default: false, types: [boolean]}
  objective.noisy: {default: false, types: [boolean]}
  objective.metric: {default: null, types: [string, 'null']}
  objective.timeout: {default: null, exclusiveMinimum: 0, types: [number, 'null']}
  objective.files: {default: [], types: [object, array]}
  objective.files.*: {types: [string, object]}
  objective.files.*.base64: {required: true, types: [string]}
  'objective.files[]': {types: [string]}
  objective.resources: {types: [object]}
  objective.resources.cpus: {default: null, exclusiveMinimum: 0, maximum: 10000, types: [number, 'null']}
  objective.resources.gpus: {minimum: 0, maximum: 10000, default: 0, types: [number]}
  objective.early_stopping: {default: true, types: [boolean]}
  objective.outputs: {maxItems: 64, default: [], types: [array]}
  'objective.outputs[]': {maxLength: 200, types: [string]}
  objective.keep: {default: 3, minimum: 0, maximum: 2147483648, types: [integer, string], values: [all]}
  method: {types: [object, string], values: [gdxld, sgdxsgld]}
  method.rungs: {default: null, minItems: 1, maxItems: 4096, types: [array, 'null']}
  'method.rungs[]': {types: [object]}
  'method.rungs[].move': {required: true, types: [string], values: [gd, ld, mala, walk, hop, dive, sweep, evolve, differential, sgd, sgld, svrg_ld, adavar, annealed, proximal, support, l0_dual]}
  'method.rungs[].step': {default: null, exclusiveMinimum: 0, types: [number, 'null']}
  'method.rungs[].temperature': {default: null, minimum: 0, types: [number, 'null']}
  'method.rungs[].start': {default: {}, types: [object]}
  'method.rungs[].batch': {default: null, minimum: 1, maximum: 10000000, types: [integer, 'null']}
  'method.rungs[].epoch': {default: null, minimum: 1, maximum: 1000000000, types: [integer, 'null']}
  'method.rungs[].decay': {default: null, minimum: 0, maximum: 10, types: [number, 'null']}
  'method.rungs[].noise': {default: null, minimum: 0, types: [number, 'null']}
  'method.rungs[].sigma_low': {default: null, minimum: 0, types: [number, 'null']}
  'method.rungs[].sigma_high': {default: null, exclusiveMinimum: 0, types: [number, 'null']}
  'method.rungs[].alpha': {default: null, minimum: 0, maximum: 10, types: [number, 'null']}
  'method.rungs[].cutoff': {default: null, types: [string, 'null'], values: [median, volume]}
  'method.rungs[].quantile': {default: null, exclusiveMinimum: 0, exclusiveMaximum: 1, types: [number, 'null']}
  'method.rungs[].restart': {default: null, types: [boolean, 'null']}
  'method.rungs[].gradient': {default: null, types: [boolean, 'null']}
  'method.rungs[].max_step': {default: null, exclusiveMinimum: 0, types: [number, 'null']}
  'method.rungs[].floor': {default: null, types: [number, 'null']}
  'method.rungs[].tolerance': {default: null, minimum: 0, types: [number, 'null']}
  'method.rungs[].patience': {default: null, minimum: 1, maximum: 1000000000, types: [integer, 'null']}
  'method.rungs[].radius': {default: null, minimum: 0, types: [number, 'null']}
  'method.rungs[].decrease': {default: null, minimum: 0, types: [number, 'null']}
  method.replicas: {default: null, minimum: 1, maximum: 4096, types: [integer, string, 'null'], values: [cluster]}
  method.exchange_every: {default: null, minimum: 1, maximum: 1000000000, types: [integer, 'null']}
  method.exchange: {default: true, types: [boolean]}
  method.threshold: {default: null, minimum: 0, types: [number, 'null']}
  method.radius: {default: null, exclusiveMinimum: 0, types: [number, 'null']}
  method.sketch: {default: gaussian, types: [string], values: [gaussian, haar, fast]}
  sample: {default: null, types: [object, 'null']}
  sample.effective: {minimum: 1, default: 1000, types: [integer]}
  stop: {types: [object]}
  stop.evaluations: {default: null, minimum: 1, maximum: 4611686018427387904, types: [integer, 'null']}
  stop.steps: {default: null, minimum: 1, maximum: 4611686018427387904, types: [integer, 'null']}
  stop.seconds: {default: null, exclusiveMinimum: 0, types: [number, 'null']}
  stop.target: {default: null, types: [number, 'null']}
  warm_start: {types: [object]}
  warm_start.points: {maxItems: 10000, default: [], types: [array]}
  'warm_start.points[]': {types: [object]}
  warm_start.results: {default: [], types: [string, array]}
  'warm_start.results[]': {types: [object]}
  'warm_start.results[].parameters': {required: true, types: [object]}
  'warm_start.results[].value': {default: null, types: [number, 'null']}
  'warm_start.results[].values': {default: {}, types: [object]}
  'warm_start.results[].values.*': {types: [number]}
  warm_start.job: {default: null, types: [string, 'null']}
  warnings: {maxItems: 100, default: [], types: [array]}
  'warnings[]': {types: [string]}

? Result |
  POST /v1/jobs 201 application/json |
  GET /v1/jobs/{id} 200 application/json |
  POST /v1/jobs/{id}/pause 200 application/json |
  POST /v1/jobs/{id}/resume 200 application/json |
  POST /v1/jobs/{id}/cancel 200 application/json
:
  id: {types: [string]}
  name: {types: [string, 'null']}
  state: {types: [string], values: [queued, running, paused, succeeded, failed, cancelled]}
  stop_reason: {types: [string, 'null'], values: [target, evaluations, steps, seconds, converged, exhausted, cancelled, error]}
  seed: {types: [integer]}
  best: {types: [object, 'null']}
  best.value: {types: [number]}
  best.parameters: {types: [object]}
  best.trial: {types: [integer, 'null']}
  evaluations: {types: [integer]}
  failed_evaluations: {types: [integer]}
  seconds: {types: [number]}
  error: {types: [string, 'null']}
  minima: {types: [array]}
  'minima[]': {types: [object]}
  'minima[].value': {types: [number]}
  'minima[].parameters': {types: [object]}
  'minima[].trial': {types: [integer, 'null']}
  'minima[].hits': {types: [integer]}
  front: {types: [array]}
  'front[]': {types: [object]}
  'front[].trial': {types: [integer]}
  'front[].values': {types: [object]}
  'front[].values.*': {types: [number]}
  'front[].parameters': {types: [object]}
  standard_errors: {types: [object, 'null']}
  fit: {types: [object, 'null']}
  fit.rows: {types: [integer]}
  fit.degrees_of_freedom: {types: [integer]}
  fit.chi_square: {types: [number, 'null']}
  fit.r_squared: {types: [number, 'null']}
  fit.aic: {types: [number, 'null']}
  fit.bic: {types: [number, 'null']}
  fit.names: {types: [array]}
  'fit.names[]': {types: [string]}
  fit.covariance: {types: [array, 'null']}
  'fit.covariance[]': {types: [array]}
  'fit.covariance[][]': {types: [number, 'null']}
  fit.derived: {types: [object]}
  fit.derived.*: {types: [object]}
  fit.derived.*.value: {}
  fit.derived.*.standard_error: {}
  fit.correlations: {types: [array]}
  'fit.correlations[]': {types: [object]}
  'fit.correlations[].names': {types: [array]}
  'fit.correlations[].correlation': {types: [number]}
  posterior: {types: [object, 'null']}
  posterior.mean: {types: [object]}
  posterior.sd: {types: [object]}
  posterior.q05: {types: [object]}
  posterior.q50: {types: [object]}
  posterior.q95: {types: [object]}
  posterior.ess: {types: [object]}
  posterior.r_hat: {types: [object]}
  posterior.log_evidence: {types: [number, 'null']}
  posterior.log_evidence_error: {types: [number, 'null']}
  posterior.draws: {types: [integer]}
  posterior.round_trips: {types: [integer]}
  posterior.divergences: {types: [integer]}
  posterior.barriers: {types: [object]}
  posterior.barriers.*: {types: [number]}
  warnings: {types: [array]}
  'warnings[]': {types: [string]}
  evidence: {types: [string, 'null']}
  least_violating: {types: [object, 'null']}
  least_violating.violation: {types: [number]}
  least_violating.parameters: {types: [object]}
  replicas: {types: [integer, 'null']}
  owner: {types: [string, 'null']}
  created_at: {types: [string, 'null']}
  started_at: {types: [string, 'null']}
  finished_at: {types: [string, 'null']}
  diagnostics: {types: [object, 'null']}
  diagnostics.rounds: {types: [integer]}
  diagnostics.rungs: {types: [array]}
  'diagnostics.rungs[]': {types: [object]}
  'diagnostics.rungs[].moves': {types: [array]}
  'diagnostics.rungs[].moves[]': {types: [string]}
  'diagnostics.rungs[].temperature': {types: [number, 'null']}
  'diagnostics.rungs[].acceptance': {types: [number, 'null']}
  'diagnostics.rungs[].steps': {types: [integer]}
  'diagnostics.rungs[].value': {types: [number, 'null']}
  'diagnostics.rungs[].position': {types: [object, 'null']}
  diagnostics.exchanges: {types: [array]}
  'diagnostics.exchanges[]': {types: [object]}
  'diagnostics.exchanges[].colder': {types: [integer]}
  'diagnostics.exchanges[].warmer': {types: [integer]}
  'diagnostics.exchanges[].attempts': {types: [integer]}
  'diagnostics.exchanges[].rate': {types: [number, 'null']}
  diagnostics.round_trips: {types: [integer]}
  diagnostics.curvature: {types: [object, 'null']}
  diagnostics.curvature.smallest: {types: [number]}
  diagnostics.curvature.largest: {types: [number]}
  diagnostics.autocorrelation: {types: [object, 'null']}
  diagnostics.autocorrelation.rung: {types: [integer]}
  diagnostics.autocorrelation.sketch: {types: [string]}
  diagnostics.autocorrelation.time: {types: [number]}
  diagnostics.autocorrelation.resolved: {types: [boolean]}
  diagnostics.autocorrelation.lags: {types: [array]}
  'diagnostics.autocorrelation.lags[]': {types: [integer]}
  diagnostics.autocorrelation.values: {types: [array]}
  'diagnostics.autocorrelation.values[]': {types: [number]}
  diagnostics.autocorrelation.frequencies: {types: [array]}
  'diagnostics.autocorrelation.frequencies[]': {types: [number]}
  diagnostics.autocorrelation.spectrum: {types: [array]}
  'diagnostics.autocorrelation.spectrum[]': {types: [number]}

? SpecError()
:
  field: {position: 0, keyword: true, required: true}
  cause: {position: 1, keyword: true, required: true}

? SpecError
:
  cause: {}
  field: {}
  is a ValueError: {}
  is a Exception: {}

? ServerError()
:
  message: {position: 0, keyword: true, required: true}
  status: {position: 1, keyword: true, default: null}
  temporary: {position: 2, keyword: true, default: false}

? ServerError
:
  status: {}
  temporary: {}
  is a Exception: {}

? Client()
:
  url: {position: 0, keyword: true, required: true}
  token: {position: 1, keyword: true, default: null}
  patience: {keyword: true, default: 300.0}

? Client
:
  close: {}
  job: {}
  jobs: {}
  submit: {}

? Client.job()
:
  id: {position: 0, keyword: true, required: true}

? Client.jobs()
:
  state: {position: 0, keyword: true, default: null}

? Client.submit()
:
  spec: {position: 0, keyword: true, required: true}
  key: {keyword: true, default: null}

? Job
:
  ask: {}
  cancel: {}
  delete: {}
  diagnostics: {}
  draws: {}
  draws_csv: {}
  events: {}
  file: {}
  files: {}
  id: {}
  pause: {}
  report: {}
  result: {}
  resume: {}
  status: {}
  tell: {}
  trial: {}
  trials: {}
  trials_csv: {}

? Job.events()
:
  after: {position: 0, keyword: true, default: 0}

? Job.file()
:
  trial: {position: 0, keyword: true, required: true}
  name: {position: 1, keyword: true, required: true}

? Job.files()
:
  trial: {position: 0, keyword: true, required: true}

? Job.report()
:
  trial: {position: 0, keyword: true, required: true}
  value: {position: 1, keyword: true, required: true}
  step: {position: 2, keyword: true, default: null}

? Job.result()
:
  timeout: {position: 0, keyword: true, default: null}

? Job.resume()
:
  stop: {position: 0, keyword: true, default: null}

? Job.tell()
:
  trial: {position: 0, keyword: true, required: true}
  value: {position: 1, keyword: true, default: null}
  values: {keyword: true, default: null}
  error: {keyword: true, default: null}

? Job.trial()
:
  number: {position: 0, keyword: true, required: true}

? Event
:
  id: {}
  kind: {}
  data: {}

? Trial |
  GET /v1/jobs/{id}/trials/{number} 200 application/json |
  POST /v1/jobs/{id}/trials/{number} 200 application/json |
  POST /v1/jobs/{id}/ask 200 application/json |
  POST /v1/jobs/{id}/trials/{number}/intermediate 200 application/json
:
  number: {types: [integer]}
  state: {types: [string], values: [running, queued, succeeded, stopped, failed]}
  parameters: {types: [object]}
  value: {types: [number, 'null']}
  values: {types: [object]}
  values.*: {types: [number]}
  feasible: {types: [boolean]}
  intermediate: {types: [array]}
  'intermediate[]': {types: [number, 'null']}
  intermediate_values: {types: [object]}
  intermediate_values.*: {types: [array]}
  'intermediate_values.*[]': {types: [number, 'null']}
  error: {types: [string, 'null']}
  warnings: {types: [array]}
  'warnings[]': {types: [string]}
  stdout: {types: [string]}
  stderr: {types: [string]}
  printed: {types: [array]}
  'printed[]': {types: [integer]}
  seconds: {types: [number]}
  started: {types: [number]}
  attempts: {types: [integer]}
  rung: {types: [integer, 'null']}
  worker: {types: [integer, 'null']}

? Diagnostics |
  GET /v1/jobs/{id}/diagnostics 200 application/json
:
  rounds: {types: [integer]}
  rungs: {types: [array]}
  'rungs[]': {types: [object]}
  'rungs[].moves': {types: [array]}
  'rungs[].moves[]': {types: [string]}
  'rungs[].temperature': {types: [number, 'null']}
  'rungs[].acceptance': {types: [number, 'null']}
  'rungs[].steps': {types: [integer]}
  'rungs[].value': {types: [number, 'null']}
  'rungs[].position': {types: [object, 'null']}
  exchanges: {types: [array]}
  'exchanges[]': {types: [object]}
  'exchanges[].colder': {types: [integer]}
  'exchanges[].warmer': {types: [integer]}
  'exchanges[].attempts': {types: [integer]}
  'exchanges[].rate': {types: [number, 'null']}
  round_trips: {types: [integer]}
  curvature: {types: [object, 'null']}
  curvature.smallest: {types: [number]}
  curvature.largest: {types: [number]}
  autocorrelation: {types: [object, 'null']}
  autocorrelation.rung: {types: [integer]}
  autocorrelation.sketch: {types: [string]}
  autocorrelation.time: {types: [number]}
  autocorrelation.resolved: {types: [boolean]}
  autocorrelation.lags: {types: [array]}
  'autocorrelation.lags[]': {types: [integer]}
  autocorrelation.values: {types: [array]}
  'autocorrelation.values[]': {types: [number]}
  autocorrelation.frequencies: {types: [array]}
  'autocorrelation.frequencies[]': {types: [number]}
  autocorrelation.spectrum: {types: [array]}
  'autocorrelation.spectrum[]': {types: [number]}

? optuna.TemperingSampler()
:
  seed: {position: 0, keyword: true, default: null}

? ray_tune.TemperingSearch()
:
  space: {position: 0, keyword: true, default: null}
  metric: {position: 1, keyword: true, default: null}
  mode: {position: 2, keyword: true, default: null}
  points_to_evaluate: {position: 3, keyword: true, default: null}
  seed: {position: 4, keyword: true, default: null}

? sklearn.TemperingSearchCV()
:
  estimator: {position: 0, keyword: true, required: true}
  parameters: {position: 1, keyword: true, required: true}
  n_iter: {position: 2, keyword: true, default: 50}
  cv: {position: 3, keyword: true, default: null}
  scoring: {position: 4, keyword: true, default: null}
  random_state: {position: 5, keyword: true, default: null}
  n_jobs: {keyword: true, default: null}
  refit: {keyword: true, default: true}
  verbose: {keyword: true, default: 0}
  pre_dispatch: {keyword: true, default: 2*n_jobs}
  error_score: {keyword: true, default: nan}
  return_train_score: {keyword: true, default: false}

? command tempering
:
  --version: {default: false, takes_value: false}

? command tempering run
:
  argument 0: {required: true}
  --engine: {default: auto, values: [auto, ray, local], takes_value: true}
  --seed: {default: null, takes_value: true}
  --json: {default: false, takes_value: false}
  --state: {default: null, takes_value: true}
  --files: {default: null, takes_value: true}

? command tempering serve
:
  --host: {default: 127.0.0.1, takes_value: true}
  --port: {default: 8000, takes_value: true}
  --state: {default: null, takes_value: true}
  --allow-code: {default: false, takes_value: false}
  --ray: {default: null, takes_value: true}
  --engine: {default: ray, values: [ray, local], takes_value: true}
  --actors: {default: null, takes_value: true}
  --queue-limit: {default: 10000, takes_value: true}

? command tempering backup |
  command tempering token revoke
:
  argument 0: {required: true}
  --state: {default: null, takes_value: true}

? command tempering submit
:
  argument 0: {required: true}
  --follow: {default: false, takes_value: false}
  -f: {default: false, takes_value: false}
  --seed: {default: null, takes_value: true}
  --json: {default: false, takes_value: false}
  --url: {default: 'http://127.0.0.1:8000', environment: TEMPERING_URL, takes_value: true}

? command tempering jobs
:
  --limit: {default: 100, takes_value: true}
  --json: {default: false, takes_value: false}
  --url: {default: 'http://127.0.0.1:8000', environment: TEMPERING_URL, takes_value: true}

? command tempering show |
  command tempering watch |
  command tempering pause |
  command tempering cancel
:
  argument 0: {required: true}
  --json: {default: false, takes_value: false}
  --url: {default: 'http://127.0.0.1:8000', environment: TEMPERING_URL, takes_value: true}

? command tempering resume
:
  argument 0: {required: true}
  --evaluations: {default: null, takes_value: true}
  --steps: {default: null, takes_value: true}
  --seconds: {default: null, takes_value: true}
  --target: {default: null, takes_value: true}
  --follow: {default: false, takes_value: false}
  -f: {default: false, takes_value: false}
  --json: {default: false, takes_value: false}
  --url: {default: 'http://127.0.0.1:8000', environment: TEMPERING_URL, takes_value: true}

? command tempering delete
:
  argument 0: {required: true}
  --url: {default: 'http://127.0.0.1:8000', environment: TEMPERING_URL, takes_value: true}

? command tempering export
:
  argument 0: {required: true}
  --output: {default: null, takes_value: true}
  -o: {default: null, takes_value: true}
  --json: {default: false, takes_value: false}
  --url: {default: 'http://127.0.0.1:8000', environment: TEMPERING_URL, takes_value: true}

? command tempering logs
:
  argument 0: {required: true}
  argument 1: {default: null}
  --follow: {default: false, takes_value: false}
  -f: {default: false, takes_value: false}
  --url: {default: 'http://127.0.0.1:8000', environment: TEMPERING_URL, takes_value: true}

? command tempering files
:
  argument 0: {required: true}
  argument 1: {default: null}
  --output: {default: null, takes_value: true}
  -o: {default: null, takes_value: true}
  --url: {default: 'http://127.0.0.1:8000', environment: TEMPERING_URL, takes_value: true}

? command tempering token create
:
  argument 0: {required: true}
  --role: {required: true, values: [read, submit, admin], takes_value: true}
  --state: {default: null, takes_value: true}

? command tempering token list
:
  --state: {default: null, takes_value: true}
  --json: {default: false, takes_value: false}

? POST /v1/jobs
:
  operation: {id: submit_job}
  header Idempotency-Key: {maxLength: 255, types: [string, 'null']}
  body: {required: true}
  status 201: {}
  status 4XX: {}

? POST /v1/jobs takes multipart/form-data
:
  spec: {required: true, types: [string]}
  data: {types: [string]}

? POST /v1/jobs 4XX application/json |
  GET /v1/jobs 4XX application/json |
  GET /v1/jobs/{id} 4XX application/json |
  DELETE /v1/jobs/{id} 4XX application/json |
  GET /v1/jobs/{id}/diagnostics 4XX application/json |
  POST /v1/jobs/{id}/pause 4XX application/json |
  POST /v1/jobs/{id}/resume 4XX application/json |
  POST /v1/jobs/{id}/cancel 4XX application/json |
  GET /v1/jobs/{id}/events 4XX application/json |
  GET /v1/jobs/{id}/trials 4XX application/json |
  GET /v1/jobs/{id}/trials/{number} 4XX application/json |
  POST /v1/jobs/{id}/trials/{number} 4XX application/json |
  POST /v1/jobs/{id}/ask 4XX application/json |
  POST /v1/jobs/{id}/trials/{number}/intermediate 4XX application/json |
  GET /v1/jobs/{id}/trials/{number}/files 4XX application/json |
  GET /v1/jobs/{id}/trials/{number}/files/{name} 4XX application/json |
  GET /v1/jobs/{id}/draws 4XX application/json |
  GET /v1/cluster 4XX application/json
:
  detail: {types: [string, array]}
  'detail[]': {types: [object]}
  'detail[].loc': {types: [array]}
  'detail[].loc[]': {types: [string, integer]}
  'detail[].msg': {types: [string]}
  'detail[].type': {types: [string]}

? GET /v1/jobs
:
  operation: {id: list_jobs}
  query limit: {minimum: 1, maximum: 1000, default: 100, types: [integer]}
  query cursor: {types: [string, 'null']}
  query state: {types: [string, 'null'], values: [queued, running, paused, succeeded, failed, cancelled]}
  status 200: {}
  status 4XX: {}

? GET /v1/jobs 200 application/json
:
  jobs: {types: [array]}
  'jobs[]': {types: [object]}
  'jobs[].id': {types: [string]}
  'jobs[].name': {types: [string, 'null']}
  'jobs[].state': {types: [string], values: [queued, running, paused, succeeded, failed, cancelled]}
  'jobs[].stop_reason': {types: [string, 'null'], values: [target, evaluations, steps, seconds, converged, exhausted, cancelled, error]}
  'jobs[].seed': {types: [integer]}
  'jobs[].best': {types: [object, 'null']}
  'jobs[].best.value': {types: [number]}
  'jobs[].best.parameters': {types: [object]}
  'jobs[].best.trial': {types: [integer, 'null']}
  'jobs[].evaluations': {types: [integer]}
  'jobs[].failed_evaluations': {types: [integer]}
  'jobs[].seconds': {types: [number]}
  'jobs[].error': {types: [string, 'null']}
  'jobs[].minima': {types: [array]}
  'jobs[].minima[]': {types: [object]}
  'jobs[].minima[].value': {types: [number]}
  'jobs[].minima[].parameters': {types: [object]}
  'jobs[].minima[].trial': {types: [integer, 'null']}
  'jobs[].minima[].hits': {types: [integer]}
  'jobs[].front': {types: [array]}
  'jobs[].front[]': {types: [object]}
  'jobs[].front[].trial': {types: [integer]}
  'jobs[].front[].values': {types: [object]}
  'jobs[].front[].values.*': {types: [number]}
  'jobs[].front[].parameters': {types: [object]}
  'jobs[].standard_errors': {types: [object, 'null']}
  'jobs[].fit': {types: [object, 'null']}
  'jobs[].fit.rows': {types: [integer]}
  'jobs[].fit.degrees_of_freedom': {types: [integer]}
  'jobs[].fit.chi_square': {types: [number, 'null']}
  'jobs[].fit.r_squared': {types: [number, 'null']}
  'jobs[].fit.aic': {types: [number, 'null']}
  'jobs[].fit.bic': {types: [number, 'null']}
  'jobs[].fit.names': {types: [array]}
  'jobs[].fit.names[]': {types: [string]}
  'jobs[].fit.covariance': {types: [array, 'null']}
  'jobs[].fit.covariance[]': {types: [array]}
  'jobs[].fit.covariance[][]': {types: [number, 'null']}
  'jobs[].fit.derived': {types: [object]}
  'jobs[].fit.derived.*': {types: [object]}
  'jobs[].fit.derived.*.value': {}
  'jobs[].fit.derived.*.standard_error': {}
  'jobs[].fit.correlations': {types: [array]}
  'jobs[].fit.correlations[]': {types: [object]}
  'jobs[].fit.correlations[].names': {types: [array]}
  'jobs[].fit.correlations[].correlation': {types: [number]}
  'jobs[].posterior': {types: [object, 'null']}
  'jobs[].posterior.mean': {types: [object]}
  'jobs[].posterior.sd': {types: [object]}
  'jobs[].posterior.q05': {types: [object]}
  'jobs[].posterior.q50': {types: [object]}
  'jobs[].posterior.q95': {types: [object]}
  'jobs[].posterior.ess': {types: [object]}
  'jobs[].posterior.r_hat': {types: [object]}
  'jobs[].posterior.log_evidence': {types: [number, 'null']}
  'jobs[].posterior.log_evidence_error': {types: [number, 'null']}
  'jobs[].posterior.draws': {types: [integer]}
  'jobs[].posterior.round_trips': {types: [integer]}
  'jobs[].posterior.divergences': {types: [integer]}
  'jobs[].posterior.barriers': {types: [object]}
  'jobs[].posterior.barriers.*': {types: [number]}
  'jobs[].warnings': {types: [array]}
  'jobs[].warnings[]': {types: [string]}
  'jobs[].evidence': {types: [string, 'null']}
  'jobs[].least_violating': {types: [object, 'null']}
  'jobs[].least_violating.violation': {types: [number]}
  'jobs[].least_violating.parameters': {types: [object]}
  'jobs[].replicas': {types: [integer, 'null']}
  'jobs[].owner': {types: [string, 'null']}
  'jobs[].created_at': {types: [string, 'null']}
  'jobs[].started_at': {types: [string, 'null']}
  'jobs[].finished_at': {types: [string, 'null']}
  'jobs[].diagnostics': {types: [object, 'null']}
  'jobs[].diagnostics.rounds': {types: [integer]}
  'jobs[].diagnostics.rungs': {types: [array]}
  'jobs[].diagnostics.rungs[]': {types: [object]}
  'jobs[].diagnostics.rungs[].moves': {types: [array]}
  'jobs[].diagnostics.rungs[].moves[]': {types: [string]}
  'jobs[].diagnostics.rungs[].temperature': {types: [number, 'null']}
  'jobs[].diagnostics.rungs[].acceptance': {types: [number, 'null']}
  'jobs[].diagnostics.rungs[].steps': {types: [integer]}
  'jobs[].diagnostics.rungs[].value': {types: [number, 'null']}
  'jobs[].diagnostics.rungs[].position': {types: [object, 'null']}
  'jobs[].diagnostics.exchanges': {types: [array]}
  'jobs[].diagnostics.exchanges[]': {types: [object]}
  'jobs[].diagnostics.exchanges[].colder': {types: [integer]}
  'jobs[].diagnostics.exchanges[].warmer': {types: [integer]}
  'jobs[].diagnostics.exchanges[].attempts': {types: [integer]}
  'jobs[].diagnostics.exchanges[].rate': {types: [number, 'null']}
  'jobs[].diagnostics.round_trips': {types: [integer]}
  'jobs[].diagnostics.curvature': {types: [object, 'null']}
  'jobs[].diagnostics.curvature.smallest': {types: [number]}
  'jobs[].diagnostics.curvature.largest': {types: [number]}
  'jobs[].diagnostics.autocorrelation': {types: [object, 'null']}
  'jobs[].diagnostics.autocorrelation.rung': {types: [integer]}
  'jobs[].diagnostics.autocorrelation.sketch': {types: [string]}
  'jobs[].diagnostics.autocorrelation.time': {types: [number]}
  'jobs[].diagnostics.autocorrelation.resolved': {types: [boolean]}
  'jobs[].diagnostics.autocorrelation.lags': {types: [array]}
  'jobs[].diagnostics.autocorrelation.lags[]': {types: [integer]}
  'jobs[].diagnostics.autocorrelation.values': {types: [array]}
  'jobs[].diagnostics.autocorrelation.values[]': {types: [number]}
  'jobs[].diagnostics.autocorrelation.frequencies': {types: [array]}
  'jobs[].diagnostics.autocorrelation.frequencies[]': {types: [number]}
  'jobs[].diagnostics.autocorrelation.spectrum': {types: [array]}
  'jobs[].diagnostics.autocorrelation.spectrum[]': {types: [number]}
  next: {types: [string, 'null']}

? GET /v1/jobs/{id}
:
  operation: {id: get_job}
  path id: {required: true, types: [string]}
  status 200: {}
  status 4XX: {}

? DELETE /v1/jobs/{id}
:
  operation: {id: delete_job}
  path id: {required: true, types: [string]}
  status 204: {}
  status 4XX: {}

? GET /v1/jobs/{id}/diagnostics
:
  operation: {id: get_diagnostics}
  path id: {required: true, types: [string]}
  status 200: {}
  status 4XX: {}

? POST /v1/jobs/{id}/pause
:
  operation: {id: pause_job}
  path id: {required: true, types: [string]}
  status 200: {}
  status 4XX: {}

? POST /v1/jobs/{id}/resume
:
  operation: {id: resume_job}
  path id: {required: true, types: [string]}
  body: {}
  status 200: {}
  status 4XX: {}

? POST /v1/jobs/{id}/resume takes application/json
:
  stop: {default: null, types: [object, 'null']}
  stop.evaluations: {default: null, minimum: 1, maximum: 4611686018427387904, types: [integer, 'null']}
  stop.steps: {default: null, minimum: 1, maximum: 4611686018427387904, types: [integer, 'null']}
  stop.seconds: {default: null, exclusiveMinimum: 0, types: [number, 'null']}
  stop.target: {default: null, types: [number, 'null']}

? POST /v1/jobs/{id}/cancel
:
  operation: {id: cancel_job}
  path id: {required: true, types: [string]}
  status 200: {}
  status 4XX: {}

? GET /v1/jobs/{id}/events
:
  operation: {id: stream_events}
  path id: {required: true, types: [string]}
  header Last-Event-ID: {minimum: 0, maximum: 9223372036854775807, default: 0, types: [integer]}
  status 200: {}
  status 4XX: {}
  status 204: {}

? GET /v1/jobs/{id}/trials
:
  operation: {id: list_trials}
  path id: {required: true, types: [string]}
  query limit: {minimum: 1, maximum: 10000, types: [integer, 'null']}
  query cursor: {minimum: 0, maximum: 9223372036854775807, default: 0, types: [integer]}
  query format: {types: [string, 'null'], values: [json, csv]}
  status 200: {}
  status 4XX: {}

? GET /v1/jobs/{id}/trials 200 application/json
:
  trials: {types: [array]}
  'trials[]': {types: [object]}
  'trials[].number': {types: [integer]}
  'trials[].state': {types: [string], values: [running, queued, succeeded, stopped, failed]}
  'trials[].parameters': {types: [object]}
  'trials[].value': {types: [number, 'null']}
  'trials[].values': {types: [object]}
  'trials[].values.*': {types: [number]}
  'trials[].feasible': {types: [boolean]}
  'trials[].intermediate': {types: [array]}
  'trials[].intermediate[]': {types: [number, 'null']}
  'trials[].intermediate_values': {types: [object]}
  'trials[].intermediate_values.*': {types: [array]}
  'trials[].intermediate_values.*[]': {types: [number, 'null']}
  'trials[].error': {types: [string, 'null']}
  'trials[].warnings': {types: [array]}
  'trials[].warnings[]': {types: [string]}
  'trials[].stdout': {types: [string]}
  'trials[].stderr': {types: [string]}
  'trials[].printed': {types: [array]}
  'trials[].printed[]': {types: [integer]}
  'trials[].seconds': {types: [number]}
  'trials[].started': {types: [number]}
  'trials[].attempts': {types: [integer]}
  'trials[].rung': {types: [integer, 'null']}
  'trials[].worker': {types: [integer, 'null']}
  next: {types: [string, 'null']}

? GET /v1/jobs/{id}/trials/{number}
:
  operation: {id: get_trial}
  path id: {required: true, types: [string]}
  path number: {required: true, minimum: 0, maximum: 9223372036854775807, types: [integer]}
  status 200: {}
  status 4XX: {}

? POST /v1/jobs/{id}/trials/{number}
:
  operation: {id: tell_trial}
  path id: {required: true, types: [string]}
  path number: {required: true, minimum: 0, maximum: 9223372036854775807, types: [integer]}
  body: {required: true}
  status 200: {}
  status 4XX: {}

? POST /v1/jobs/{id}/trials/{number} takes application/json
:
  value: {default: null, types: [number, 'null']}
  values: {default: null, types: [object, 'null']}
  values.*: {types: [number, 'null']}
  error: {default: null, types: [string, 'null']}

? POST /v1/jobs/{id}/ask
:
  operation: {id: ask_for_trial}
  path id: {required: true, types: [string]}
  status 200: {}
  status 4XX: {}

? POST /v1/jobs/{id}/trials/{number}/intermediate
:
  operation: {id: report_trial}
  path id: {required: true, types: [string]}
  path number: {required: true, minimum: 0, maximum: 9223372036854775807, types: [integer]}
  body: {required: true}
  status 200: {}
  status 4XX: {}

? POST /v1/jobs/{id}/trials/{number}/intermediate takes application/json
:
  value: {default: null, types: [number, 'null']}
  values: {default: null, types: [object, 'null']}
  values.*: {types: [number, 'null']}
  step: {default: null, minimum: 0, maximum: 9223372036854775807, types: [integer, 'null']}

? GET /v1/jobs/{id}/trials/{number}/files
:
  operation: {id: list_files}
  path id: {required: true, types: [string]}
  path number: {required: true, minimum: 0, maximum: 9223372036854775807, types: [integer]}
  status 200: {}
  status 4XX: {}

? GET /v1/jobs/{id}/trials/{number}/files 200 application/json
:
  files: {types: [array]}
  'files[]': {types: [object]}
  'files[].name': {types: [string]}
  'files[].size': {types: [integer]}

? GET /v1/jobs/{id}/trials/{number}/files/{name}
:
  operation: {id: get_file}
  path id: {required: true, types: [string]}
  path number: {required: true, minimum: 0, maximum: 9223372036854775807, types: [integer]}
  path name: {required: true, types: [string]}
  status 200: {}
  status 4XX: {}

? GET /v1/jobs/{id}/draws
:
  operation: {id: get_draws}
  path id: {required: true, types: [string]}
  query format: {types: [string, 'null'], values: [json, csv]}
  status 200: {}
  status 4XX: {}

? GET /v1/jobs/{id}/draws 200 application/json
:
  draws: {types: [object]}
  draws.*: {types: [array]}

? GET /v1/cluster
:
  operation: {id: get_cluster}
  status 200: {}
  status 4XX: {}

? GET /v1/cluster 200 application/json
:
  problem: {types: [string, 'null']}
  nodes: {types: [array]}
  'nodes[]': {types: [object]}
  'nodes[].id': {types: [string]}
  'nodes[].name': {types: [string]}
  'nodes[].address': {types: [string]}
  'nodes[].cpus': {types: [number]}
  'nodes[].gpus': {types: [number]}
  'nodes[].state': {types: [string], values: [checking, ready, refused]}
  'nodes[].detail': {types: [string, 'null']}
  'nodes[].actors': {types: [integer]}
  'nodes[].busy_actors': {types: [integer]}
  jobs: {types: [array]}
  'jobs[]': {types: [object]}
  'jobs[].id': {types: [string]}
  'jobs[].actors': {types: [object]}
  'jobs[].actors.*': {types: [integer]}
  'jobs[].wanted': {types: [integer]}
  'jobs[].waiting_for': {types: [string, 'null']}
  demand: {types: [object]}
  demand.cpus: {types: [number]}
  demand.gpus: {types: [number]}
  actor_limit: {types: [integer]}
  queued_jobs: {types: [integer]}

? GET /healthz
:
  operation: {id: get_health}
  status 200: {}
  status 503: {}

? GET /healthz 200 application/json |
  GET /healthz 503 application/json
:
  status: {types: [string], values: [ok, starting, failing]}
  detail: {types: [string, 'null']}

? GET /metrics
:
  operation: {id: get_metrics}
  status 200: {}
