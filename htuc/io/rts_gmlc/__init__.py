"""The RTS-GMLC test system (github.com/GridMod/RTS-GMLC), from its source tables and day-ahead series."""

from htuc.io.rts_gmlc.read import read_rts_gmlc, source_folder

__all__ = ["read_rts_gmlc", "source_folder"]
