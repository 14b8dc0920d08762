"""A transistor's threshold from Poisson's equation in two dimensions.

`solver` has the equation on a grid, and `thresholds` finds the gate voltages that the max-g_m
and matched-current methods would measure.
"""
