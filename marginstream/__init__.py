"""Real-time margin calls for a clearing house."""
