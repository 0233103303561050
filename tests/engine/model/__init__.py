"""The methodology with no cleverness: every figure is worked out afresh from the trades on file.

It shares the event classes and the scalar option pricer with the engine, and nothing else.
"""
