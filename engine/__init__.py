"""The margin rules as a pure function of the journal: no I/O, no clock, no randomness."""
