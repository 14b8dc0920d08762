"""The fixed rules by which a column of currents is cut into sweeps."""
