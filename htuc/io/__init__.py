"""Cases and results in files: netCDF, tables, MATPOWER, PyPSA and RTS-GMLC."""

from htuc.io.read import read_case
from htuc.io.write import write_case, write_matpower, write_tables

__all__ = ["read_case", "write_case", "write_matpower", "write_tables"]
