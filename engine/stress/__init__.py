"""Stress tests: scenarios, full revaluation and deficits."""
