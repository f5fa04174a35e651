"""One commitment for all members of an ensemble.

A *lead* group of members is solved together, and the others are dispatched under its commitment. Any
partition into groups bounds the objective, since each group may then have a commitment of its own.
"""
