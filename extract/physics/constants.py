"""Physical constants and unit factors, on a centimetre basis."""

CHARGE = 1.602176634e-19  # C
VOLTS_PER_KELVIN = 1.380649e-23 / CHARGE
EPS_0 = 8.8541878128e-14  # F/cm
EPS_SI = 11.7 * EPS_0
EPS_OX = 3.9 * EPS_0

#: The temperature at which ``ni_cm3`` is stated.
ROOM_K = 300.0

#: Centimetres in a micrometre and in a nanometre.
UM = 1e-4
NM = 1e-7
