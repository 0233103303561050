"""The roles that `serve` processes share, and the Faust agent that runs each."""
