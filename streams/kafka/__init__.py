"""Kafka, as the agents need it: topics, transactions, merged input and group membership."""
