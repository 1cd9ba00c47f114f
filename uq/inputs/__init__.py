"""The joint law of the inputs, and its map to standard normal space."""

from uq.inputs.joint import JointLaw

__all__ = ["JointLaw"]
