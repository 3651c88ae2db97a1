"""Pictures of positions, as SVG and as text."""
