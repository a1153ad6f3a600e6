"""Samplers for several assets at once, and the loops that run them."""
