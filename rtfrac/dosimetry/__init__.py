"""Dose statistics from a dose grid and planar contours. Lengths are millimetres."""
