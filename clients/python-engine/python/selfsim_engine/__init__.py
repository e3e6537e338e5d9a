"""Runs selfsim in process. Use it through the `selfsim` package."""
