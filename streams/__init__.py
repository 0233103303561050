"""Kafka, Redis and the agents that carry the journal through the engine."""
