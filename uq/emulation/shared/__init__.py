"""One set of calls for several questions, as under a study's `budget`.

- `inquiry` spends the calls: it asks each `Question` what it needs, and shares out each round.
- A question is asked in a `Setting`: a law of the inputs, and a variant's parameters.
- `outputs` fits one `process` to each output. `draws` and `errors` check it on the bulk of a law.
- `events` fits the surrogates that are focused on a threshold.

The points of a training set are here the model's arguments, in their own units.
"""
