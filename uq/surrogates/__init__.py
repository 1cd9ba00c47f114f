"""Models fitted to given points. They choose no points, and call no simulator.

Their inputs should be of the order of 1, as in standard normal space. `prediction.py` has the
contract, and `settings.py` the tuned constants.
"""
