"""What a solve has cost, counted from its size and its iterations.

Unlike seconds, this repeats from run to run. The factors make one unit about a second on a current core.
"""

from htuc.lp.program import LinearProgram

CALL = 0.005
"""The least that any call to a solver costs."""


def simplex(iterations: int, size: int) -> float:
    """`size` counts rows and columns. Beyond some size, an iteration touches an ever smaller part."""
    return CALL + 1e-8 * iterations * min(size, 40_000)


def interior(program: LinearProgram) -> float:
    return CALL + 1e-5 * int(program.rows.matrix.nnz)


def branching(program: LinearProgram, iterations: int) -> float:
    return interior(program) + 3 * simplex(iterations, len(program.rows) + program.width)


def node(program: LinearProgram) -> float:
    """What one of a MILP's nodes is expected to cost."""
    return 4e-6 * int(program.rows.matrix.nnz)


def ac_hours(hours: int, buses: int) -> float:
    return hours * (2 * CALL + 5e-4 * buses)


def power_flows(states: int, buses: int) -> float:
    return CALL + 3e-5 * states * buses


def tied(columns: int) -> float:
    """What so many columns in blocks add to a dispatch."""
    return 1e-3 * columns


def tree(choices: int) -> float:
    """What a MILP over so many open integers, with dense cuts, is expected to cost."""
    return (choices / 330) ** 3
