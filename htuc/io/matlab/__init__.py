"""The data in MATLAB's files. A .m file is evaluated here, in a small subset of the language."""

from htuc.io.matlab.mat import read_mat
from htuc.io.matlab.script import read_m

__all__ = ["read_m", "read_mat"]
