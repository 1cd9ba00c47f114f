"""An event as a question to an emulator: where does it lie, and how likely is it?

Only `validation` calls the model. The other modules work on predictions alone.
"""
