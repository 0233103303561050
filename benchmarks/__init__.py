"""The product beside its baselines, measured in one run: `python -m benchmarks --help`."""
