"""The descent of a spent rocket stage: a point mass with drag, over a flat Earth.

The air's density falls exponentially with height. Units are SI, and angles are in degrees.
"""

import numpy as np

GRAVITY = 9.81
SEA_LEVEL_DENSITY, SCALE_HEIGHT = 1.225, 7200.0
HEIGHT, SPEED, SLOPE, MASS = 70e3, 500.0, -10.0, 30e3  # at release
DRAG_AREA = 40.0  # the drag coefficient times the area, averaged over the tumbling
STEP = 2.0  # seconds


def impact(heading, position, speed, mass, slope, wind):
    """Where the stage lands, in km from the nominal point, given the errors at release."""
    along, across = _land(heading, position, speed, mass, slope, wind)
    nominal, _ = _land(*np.zeros(6))
    return {"downrange": (along - nominal) / 1e3, "crossrange": across / 1e3}


def _land(heading, position, speed, mass, slope, wind):
    """Runge-Kutta steps in time, of all the points at once, until the last has landed."""
    heading, slope = np.radians(heading), np.radians(SLOPE + slope)
    direction = [np.cos(slope) * np.cos(heading), np.cos(slope) * np.sin(heading), np.sin(slope)]
    place = np.array([position, 0 * position, HEIGHT + 0 * position])
    state = np.array([place, (SPEED + speed) * np.array(direction)])
    air = np.array([0 * wind, wind, 0 * wind])

    def rates(state):
        place, velocity = state
        density = SEA_LEVEL_DENSITY * np.exp(-place[2] / SCALE_HEIGHT)
        airspeed = np.linalg.norm(velocity - air, axis=0)
        acceleration = density * DRAG_AREA / (2 * (MASS + mass)) * airspeed * (air - velocity)
        acceleration[2] -= GRAVITY
        return np.array([velocity, acceleration])

    while (flying := state[0, 2] > 0).any():
        a = rates(state)
        b = rates(state + STEP / 2 * a)
        c = rates(state + STEP / 2 * b)
        d = rates(state + STEP * c)
        state = state + flying * STEP / 6 * (a + 2 * b + 2 * c + d)
    # The last step ended below the ground: go back along it.
    place, velocity = state
    return (place - velocity * place[2] / velocity[2])[:2]
