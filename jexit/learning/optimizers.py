"""The optimiser of the published experiments."""

import optax


def centered_rmsprop(learning_rate: optax.ScalarOrSchedule) -> optax.GradientTransformation:
    """Centred RMSProp with momentum (Graves 2013), with the constants of Soemers et al. 2019."""
    return optax.rmsprop(learning_rate, decay=0.9, eps=1e-8, centered=True, momentum=0.9)
