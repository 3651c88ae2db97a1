"""Scripts behind the manual. Run them from the checkout, as `python -m experiments.…`."""
