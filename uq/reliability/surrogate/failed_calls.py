"""The doubt that failed calls leave, when no classifier can say where they happen."""

from uq.emulation.emulator import Emulator, classify_failed_calls
from uq.emulation.training_set import TrainingSet


def failed_call_doubts(training: TrainingSet, emulator: Emulator) -> list[str]:
    """`training` may have more calls than the emulator was fitted to."""
    classifier = classify_failed_calls(training.u, training, emulator)
    if not classifier or not classifier.scattered:
        return []
    return [
        "The failed calls form no region, so they may be far more likely than the estimate. "
        "The interval is widened. If they strike at random, set the model's 'retries'."
    ]
