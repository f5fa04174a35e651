"""Solve the ieee118 sample and draw the README's picture.

python examples/readme_picture.py docs/schedule.png
"""

import sys

import matplotlib.pyplot as plt
from PIL import Image

import htuc

# A palette makes the file much smaller, and the charts use few colours.
COLOURS = 256


def main(path: str = "schedule.png") -> None:
    result = htuc.solve("ieee118", gap=0.01, time_limit=120)
    print(result)
    figure, axes = plt.subplots(2, 2, figsize=(12, 6), layout="constrained")
    result.plot.dispatch(axes[0, 0])
    result.plot.commitment(axes[0, 1])
    result.plot.voltages(axes[1, 0])
    result.plot.reservoirs(axes[1, 1])
    figure.savefig(path, dpi=100)
    Image.open(path).convert("RGB").quantize(COLOURS, Image.Quantize.MAXCOVERAGE).save(path, optimize=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
