"""The default method: a master that holds all dispatch, and cuts made of bus prices."""

from htuc.benders.price_cuts.loop import search

__all__ = ["search"]
