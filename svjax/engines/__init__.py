"""Whole samplers, and the runner that batches their work."""
