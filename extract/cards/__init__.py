"""Fitting a SPICE model card to whole curves, and proving it in the simulator."""
