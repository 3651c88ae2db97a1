"""Everything that touches files: configuration, run folders, the loop, reports."""
