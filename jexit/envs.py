"""The names of `jexit_envs`, for `jexit` to load lazily, which it can only do from within."""

from jexit_envs import *  # noqa: F403
