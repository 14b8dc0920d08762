"""Plain numerical solutions, which share no code with the package."""

import numpy as np
from hypothesis import strategies as st
from scipy.constants import Boltzmann, elementary_charge, epsilon_0
from scipy.integrate import quad, solve_ivp
from scipy.optimize import brentq

Q = elementary_charge
KT = Boltzmann * 300 / Q
EPS_SI, EPS_OX = 11.7 * epsilon_0 / 100, 3.9 * epsilon_0 / 100


def decades(low, high):
    return st.floats(low, high).map(lambda exponent: 10**exponent)


def phi_s(doping):
    return 2 * KT * np.log(doping / 1e10)


def flat_layer(drop, doping, knees_um=()):
    """Depth in µm and charge in C/cm², for a doping given as a function of depth in µm."""

    def integral(function, depth):
        edges = [0, *sorted(knee for knee in knees_um if knee < depth), depth]
        return sum(quad(function, edges[k], edges[k + 1])[0] for k in range(len(edges) - 1))

    def excess(depth):
        return Q / EPS_SI * 1e-8 * integral(lambda x: x * doping(x), depth) - drop

    depth = brentq(excess, 0, 100, xtol=1e-14)
    return depth, Q * 1e-4 * integral(doping, depth)


def concave_layer(drop, doping, radius_nm):
    """The same around a cylinder, by integrating the field that Gauss's law gives."""
    radius = radius_nm * 1e-3

    def field(x, depth):
        return (depth - x) * (2 * radius + depth + x) / (2 * (radius + x))

    def excess(depth):
        return Q * doping / EPS_SI * 1e-8 * quad(field, 0, depth, (depth,), epsabs=0)[0] - drop

    depth = brentq(excess, 1e-9, 100, xtol=1e-15)
    return depth, Q * doping * 1e-4 * field(0, depth)


def coaxial(radius_nm, tox_nm):
    return EPS_OX / (radius_nm * 1e-7 * np.log(radius_nm / (radius_nm - tox_nm)))


def recessed_current(vgs, vds, vbs, radius_nm, nsub_cm3, tox_nm, vfb, mobility_cm2_vs, **size):
    phi = phi_s(nsub_cm3)

    def inversion(volts):
        depleted = concave_layer(phi - vbs + volts, nsub_cm3, radius_nm)[1]
        return coaxial(radius_nm, tox_nm) * (vgs - vfb - phi - volts) - depleted

    if inversion(0) <= 0:
        return 0.0
    end = vds if inversion(vds) > 0 else brentq(inversion, 0, vds)
    return mobility_cm2_vs * size["w_um"] / size["l_um"] * quad(inversion, 0, end)[0]


class Groove:
    """Suseno's device, with V_FB = 0, in cm and radians."""

    def __init__(self, vgs, vbs, angle_deg, radius_nm, depth_nm, tox_nm, nchannel_cm3, nsub_cm3):
        self.vgs, self.vbs, self.half = vgs, vbs, np.radians(angle_deg)
        self.radius, self.depth = (radius_nm + tox_nm) * 1e-7, depth_nm * 1e-7
        self.donors, self.acceptors = nchannel_cm3, nsub_cm3
        self.oxide = EPS_OX / (radius_nm * 1e-7 * np.log(1 + tox_nm / radius_nm))
        self.built_in = KT * np.log(nchannel_cm3 * nsub_cm3 / 1e20)
        #: q N_D µ W / R₁, for 300 cm²/Vs and 1 µm.
        self.factor = Q * nchannel_cm3 * 300 * 1e-4 / self.radius

    def opening(self, theta, volts):
        drive, oxide, donors = self.vgs - volts, self.oxide, self.donors
        gate = -oxide * drive / (Q * donors)
        if drive < 0:
            gate = EPS_SI / oxide * (np.sqrt(1 - 2 * oxide**2 / (EPS_SI * Q * donors) * drive) - 1)
        k0 = np.sqrt(2 * EPS_SI * self.acceptors / (Q * donors * (self.acceptors + donors)))
        body = k0 * np.sqrt(self.built_in - self.vbs + volts)
        room = (self.depth - self.radius * np.cos(self.half)) / np.cos(self.half - theta)
        return max(room - self.radius - gate - body, 0)

    def current(self, vds):
        """Shoot from the source, as the equation is written."""
        if self.opening(self.half, 0) == 0:
            return 0.0

        def overshoot(log_current):
            def turn(volts, theta):
                opening = self.opening(min(max(theta[0], 0), 2 * self.half), volts)
                return [self.factor * opening / np.exp(log_current)]

            path = solve_ivp(turn, (0, vds), [0], "LSODA", rtol=1e-7, atol=1e-9)
            return np.log(path.y[0, -1] / (2 * self.half))

        most = np.log(self.factor * self.opening(0, 0) * vds / self.half)
        return np.exp(brentq(overshoot, most - 16, most, xtol=1e-6))

    def paper_current(self, vds):
        reach = np.sqrt(3 * EPS_SI * self.built_in / (Q * self.acceptors))
        decay = reach / np.sqrt(2 * self.radius * (reach - self.radius))
        charge = self.acceptors * Q * reach * self.radius / (reach - self.radius)
        zeta, span = self.vgs - charge / self.oxide, 2 * self.half
        theta = np.linspace(0, span, 4001)
        shape = (vds - zeta) * np.sinh(theta / decay) - zeta * np.sinh((span - theta) / decay)
        volts = shape / np.sinh(span / decay) + zeta
        openings = [self.opening(*point) for point in zip(theta, volts, strict=True)]
        return self.factor / span * np.trapezoid(openings, volts)
