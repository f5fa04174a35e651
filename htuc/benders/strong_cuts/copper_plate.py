"""Cuts that need no sub-problem: those of one price at every bus. They hold since losses only add to load."""

from dataclasses import replace

import numpy as np

from htuc.arrays import Floats, Indices
from htuc.benders.strong_cuts.cuts import cut_rows
from htuc.benders.strong_cuts.slopes import Fleet
from htuc.benders.strong_cuts.split import Block, Split, cut_terms
from htuc.lp.program import Rows

PRICE_LEVELS = 8
"""The merit order is traced at this many prices, each of which calls on an equal share of the capacity."""


class CopperPlate:
    def __init__(self, split: Split, fleet: Fleet, eta: Indices, width: int) -> None:
        """`eta` holds the columns of η_F and η_S, by (set, block)."""
        self._split, self._problem, self._fleet = split, split.problem, fleet
        self._eta, self._width = eta, width
        self._terms = np.array([block.terms for block in split.blocks])
        grids, case = split.problem.grids, split.problem.case
        shunts = (case["shunt_g"].values * np.square([case["v_min"].values, case["v_max"].values])).min(
            axis=0
        )
        shunts = np.where(grids.by_hour("mortal", np.arange(split.problem.hours)), shunts.clip(max=0), shunts)
        self._load = grids.base_mva * split.problem.load.real.sum(axis=1) + shunts.sum(axis=1)
        self._holds = (split.problem.case["r"].values >= 0).all()

    def least_fuel(self) -> Floats:
        """Where η_F starts: zero, as in step 2, unless a cost is negative."""
        program = self._problem.master.program
        bounds = np.where(self._terms >= 0, [program.lower[self._terms], program.upper[self._terms]], 0)
        slopes = self._slopes(self._split.blocks, 0, 0, fuel=True)
        return np.asarray((slopes * bounds).min(axis=0).sum(axis=(1, 2, 3)))

    def capacity(self) -> Rows:
        """η_S ≥ what the running units lack in any hour for the load, and for load and reserve."""
        split, problem, rows = self._split, self._problem, Rows.none(self._width)
        # A block of several hours files the stop that limits one hour's output under the next hour.
        hours = [
            replace(block, hours=hour, terms=cut_terms(problem.master, hour, split.dispatched))
            for block in split.blocks
            for hour in block.hours[:, None]
        ]
        eta, terms = np.repeat(self._eta[1], self._terms.shape[1]), np.array([hour.terms for hour in hours])
        for reserve_price in (0, 1) if self._holds else ():
            need = self._load + reserve_price * problem.case["reserve"].values
            rows += cut_rows(eta, terms, need, self._slopes(hours, 1, reserve_price, fuel=False), self._width)
        return rows

    def merit_order(self) -> Rows:
        """η_F ≥ what the load is worth at one price, less what the running units would earn at it."""
        problem, rows = self._problem, Rows.none(self._width)
        paid = ~self._split.hydro & (problem.average_costs > 0)
        if not (self._holds and paid.any()):
            return rows
        shares, weights = (np.arange(PRICE_LEVELS) + 0.5) / PRICE_LEVELS, problem.capacity[paid]
        levels = np.quantile(problem.average_costs[paid], shares, weights=weights, method="inverted_cdf")
        load = self._load.reshape(len(self._terms), -1).sum(axis=1)
        for price in problem.step * np.unique(levels):
            slopes = self._slopes(self._split.blocks, price, 0, fuel=True)
            rows += cut_rows(self._eta[0], self._terms, price * load, slopes, self._width)
        return rows

    def _slopes(self, blocks: list[Block], price: float, reserve_price: float, fuel: bool) -> Floats:
        """By (block, hour, term, unit)."""
        master = self._problem.master
        duals, x = np.zeros(len(master.program.rows)), np.zeros(master.program.width)
        duals[master.rows_of("reserve")] = reserve_price
        prices = np.full((len(blocks[0].hours), self._problem.grids.buses), complex(price))
        return np.array([self._fleet.slopes(block, x, prices, duals, fuel) for block in blocks])
