"""The pages and figures of the manual that are generated."""
