"""The search for good commitments, by column generation over each hour's set of running units.

A MILP over the cuts is slow, and too hopeful about reactive power: it buys voltage support with a
sliver of a unit. Here an hour chooses among whole *patterns*, each priced by the AC problem itself.
"""
