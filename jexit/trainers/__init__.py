"""One file a training method, each a pair of pure functions `init` and `step`."""
