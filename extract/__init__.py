"""Threshold voltages and physical model fits from transistor I_D-V_GS sweeps."""
