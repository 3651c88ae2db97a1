"""Self-contained HTML, and the charts in it."""
