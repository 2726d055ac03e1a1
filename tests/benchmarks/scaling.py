"""python -m tests.benchmarks.scaling: time and memory against the numbers of voxels and structures."""

import tempfile
from pathlib import Path

import numpy as np

import rtfrac
from sample_data import objects
from sample_data.build import Shape
from tests.benchmarks.measuring import RTFRAC, measure, timed

EXTENT_MM = (400, 400, 300)


def write_case(folder, shape, count):
    """A 60 Gy peak in a 32-bit grid, with organs of 4 to 1,400 cc scattered through it."""
    random = np.random.default_rng(0)
    organs = {
        f"Organ {number}": ("ORGAN", Shape(tuple(random.uniform(-75, 75, 3)), (radius,) * 3).contours())
        for number, radius in enumerate(np.resize(np.geomspace(10, 70, 10), count))
    }
    structures = objects.structure_set("scaling", organs)
    plan = objects.plan("scaling", 30, {"PTV": 60}, structures)
    x, y, z = (np.linspace(-side / 2, side / 2, n, dtype=np.float32) for side, n in zip(EXTENT_MM, shape, strict=True))
    values = 62 / (1 + (x[None, None] ** 2 + y[None, :, None] ** 2 + z[:, None, None] ** 2) / 60**2)
    geometry = {"origin_mm": (x[0], y[0], z[0]), "pixel_mm": (y[1] - y[0], x[1] - x[0]), "offsets_mm": z - z[0]}
    objects.save(objects.dose("scaling", plan, values, bits=32, **geometry), folder / "dose.dcm")
    objects.save(structures, folder / "structures.dcm")
    return objects.save(plan, folder / "plan.dcm")


if __name__ == "__main__":
    small, large, base = (238, 238, 139), (512, 512, 300), None
    for shape, count in ((small, 10), (large, 10), (small, 100), (large, 100)):
        with tempfile.TemporaryDirectory() as scratch:
            plan = write_case(Path(scratch), shape, count)
            # In this process, so that start-up does not flatter the ratios.
            seconds = min(timed(rtfrac.suggest, plan)[0] for _ in range(4))
            megabytes = measure(RTFRAC, "suggest", plan)[1]
        base = base or seconds
        print(f"{shape}, {count} structures: {seconds:.2f} s, {seconds / base:.1f} times the first, {megabytes:.0f} MB")
