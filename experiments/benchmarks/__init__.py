"""Speed, beside the peers, and checks of compiled code."""
