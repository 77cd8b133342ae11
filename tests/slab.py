"""An insulated unit slab that is heated at x = 0, in closed form. It imports nothing from eigsource."""

import numpy as np

_WAVES = np.pi * np.arange(1, 150)


def after_step(x, t):
    """u after a unit flux is switched on at t = 0."""
    t = np.maximum(t, 0.0)
    modes = np.exp(-np.multiply.outer(t, _WAVES**2)) @ (np.cos(_WAVES * x) / _WAVES**2)
    return np.where(t > 0, t + 1 / 3 - x + x**2 / 2 - 2 * modes, 0.0)


def after_ramp(x, t):
    """u for the flux t."""
    t = np.maximum(t, 0.0)
    modes = np.expm1(-np.multiply.outer(t, _WAVES**2)) @ (np.cos(_WAVES * x) / _WAVES**4)
    return t**2 / 2 + (1 / 3 - x + x**2 / 2) * t + 2 * modes


class Flux:
    """The sum of `steps` and `ramps`, each given as {start: size}."""

    def __init__(self, steps=(), ramps=()):
        self.steps, self.ramps = dict(steps), dict(ramps)

    def __call__(self, t):
        t = np.asarray(t)
        steps = sum(size * (t >= start) for start, size in self.steps.items())
        return 0 * t + steps + sum(size * np.maximum(t - start, 0) for start, size in self.ramps.items())

    def u(self, x, t):
        steps = sum(size * after_step(x, t - start) for start, size in self.steps.items())
        return 0 * t + steps + sum(size * after_ramp(x, t - start) for start, size in self.ramps.items())


TRIANGLE = Flux(ramps={0.2: 1 / 0.6, 0.8: -2 / 0.6, 1.4: 1 / 0.6})  # its integral is 0.6
STEPS = Flux(steps={0.303: 1, 0.803: -1, 1.204: 0.5, 1.604: -0.5})  # and this one's 0.7
