"""The public functions: they validate input, choose an engine and return pandas results."""
