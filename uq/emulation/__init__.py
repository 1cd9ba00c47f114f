"""Learning a model's outputs from few calls.

- `training_set` holds the calls, and `emulator` the surrogates that are fitted to them.
- `loop` is the active-learning loop. A method gives it a `Strategy`, whose parts come from
  `acquisition`, `batches` and `stopping`.
- `event` puts one question to an emulator: how likely is it that some outputs pass thresholds?
- `correction` removes an emulator's bias with fresh calls.
- `shared` spends one set of calls on several questions.

Points are rows of arrays of shape (points, dimension). For an event they are in standard normal
space, and are called u. `settings` has the tuned constants.
"""
