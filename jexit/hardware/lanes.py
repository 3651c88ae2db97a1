"""How many games keep one device busy. This imports no JAX."""


def busy_lanes(accelerated: bool, *, learning: bool = False) -> int:
    """On a CPU, `learning` takes fewer, so that more updates come between one game and the next."""
    if accelerated:
        return 1024
    return 32 if learning else 64
