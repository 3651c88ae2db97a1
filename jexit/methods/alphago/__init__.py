"""AlphaGo's pipeline."""
