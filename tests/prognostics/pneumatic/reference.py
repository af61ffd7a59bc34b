"""The valve's equations as the paper gives them, in plain explicit steps.

It shares no code with the kernel: flows use the full powers, states are masses, and a seal may be
the paper's contact spring. Called as it stands it is slow; `numba.njit` compiles it unchanged.
"""

import math
from collections import namedtuple

Plain = namedtuple(
    "Plain", "mass preload stroke area top bottom load supply air rt z gamma port leak hold"
)


def plain(valve):
    part, gas, fluid = valve.mechanics, valve.gas, valve.fluid
    return Plain(
        part.mass_kg,
        part.preload_m,
        part.stroke_m,
        part.piston_area_m2,
        part.top_volume_m3,
        part.bottom_volume_m3,
        part.mass_kg * part.gravity_m_per_s2 + fluid.pressure_drop_pa * fluid.plug_area_m2,
        gas.supply_pa,
        gas.atmosphere_pa,
        gas.constant_j_per_kg_k * gas.temperature_k,
        gas.compressibility,
        gas.heat_ratio,
        gas.port_area_m2 * gas.port_coefficient,
        gas.leak_coefficient,
        valve.limits.cycle_s / 2,
    )


def integrate(p, r, k, internal, top_leak, bottom_leak, dt, seal=0.0, rest=True):
    """Rest closed, open, close. Returns the four timings, both works, and a state each step.

    `seal` is a contact stiffness in N/m, or 0 for hard stops.
    """

    def flow(p1, p2):
        high, ratio, g = max(p1, p2), min(p1, p2) / max(p1, p2), p.gamma
        if 1 / ratio >= ((g + 1) / 2) ** (g / (g - 1)):
            shape = (2 / (g + 1)) ** ((g + 1) / (g - 1))
        else:
            shape = 2 / (g - 1) * max(ratio ** (2 / g) - ratio ** ((g + 1) / g), 0.0)
        return math.copysign(high * math.sqrt(g / (p.z * p.rt) * shape), p1 - p2)

    x = v = friction_work = spring_work = 0.0
    m_top = p.supply * (p.top + p.area * p.stroke) / p.rt
    m_bottom = p.air * p.bottom / p.rt
    timings = [math.inf] * 4
    states = []
    for phase in range(-1 if rest else 0, 2):
        u_top, u_bottom = (p.air, p.supply) if phase == 0 else (p.supply, p.air)
        for step in range(round(p.hold / dt)):
            p_top = m_top * p.rt / (p.top + p.area * (p.stroke - x))
            p_bottom = m_bottom * p.rt / (p.bottom + p.area * x)
            if phase >= 0:
                states.append((x, p_top, p_bottom))
                friction_work += r * v * v * dt
                spring_work += k * (x + p.preload) * abs(v) * dt
                events = (x > 0, x >= p.stroke) if phase == 0 else (x < p.stroke, x <= 0)
                for n in range(2):
                    if events[n]:
                        timings[2 * phase + n] = min(timings[2 * phase + n], step * dt)
            across = p.leak * internal * flow(p_top, p_bottom)
            top_out = p.leak * top_leak * flow(p_top, p.air)
            bottom_out = p.leak * bottom_leak * flow(p_bottom, p.air)
            m_top += dt * (p.port * flow(u_top, p_top) - across - top_out)
            m_bottom += dt * (p.port * flow(u_bottom, p_bottom) + across - bottom_out)
            contact = seal * (max(-x, 0.0) - max(x - p.stroke, 0.0))
            force = (p_bottom - p_top) * p.area - p.load - k * (x + p.preload) + contact
            v = (v + dt * force / p.mass) / (1 + dt * r / p.mass)
            x += dt * v
            if not seal and not 0 <= x <= p.stroke:
                x, v = min(max(x, 0.0), p.stroke), 0.0
    return timings, friction_work, spring_work, states
