"""Electrostatics that the models share: pure array functions, with n-channel signs."""
