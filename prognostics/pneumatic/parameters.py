"""What describes a valve: its physics, its limits and its sensors. The defaults are the paper's."""

from typing import Annotated, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

Positive = Annotated[float, Field(ge=1e-15, le=1e15)]


class _Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, strict=True)


class Mechanics(_Section):
    """The piston, its return spring and its two chambers, when new."""

    mass_kg: Positive = Field(default=50.0, description="Piston and plug together")
    friction_ns_per_m: Positive = Field(default=6.0e3, description="Viscous friction")
    spring_n_per_m: Positive = Field(default=4.8e4, description="The return spring")
    preload_m: float = Field(
        default=0.254, ge=0, description="The spring's compression when closed"
    )
    stroke_m: Positive = Field(default=0.0381, description="From closed to open")
    piston_area_m2: Positive = 8.1e-3
    top_volume_m3: Positive = Field(default=8.11e-4, description="Above the piston, when open")
    bottom_volume_m3: Positive = Field(default=8.11e-4, description="Below the piston, when closed")
    gravity_m_per_s2: float = Field(default=9.8, description="Towards closed; 0 for a level stem")


class Gas(_Section):
    """The gas that drives the piston, and its way in and out. The default is nitrogen."""

    supply_pa: Positive = Field(default=5.27e6, description="Absolute")
    atmosphere_pa: Positive = 1.01e5
    constant_j_per_kg_k: Positive = 296.0
    temperature_k: Positive = 293.0
    heat_ratio: float = Field(default=1.4, gt=1, le=1.7, description="The ratio of specific heats")
    compressibility: Positive = 1.0
    port_area_m2: Positive = Field(default=1e-5, description="Each chamber's orifice")
    port_coefficient: float = Field(
        default=0.62, gt=0, le=1, description="A port's flow coefficient"
    )
    leak_coefficient: float = Field(
        default=1.0, gt=0, le=1, description="A leak's flow coefficient"
    )


class Fluid(_Section):
    """The liquid that the valve switches."""

    pressure_drop_pa: float = Field(
        default=1.5e5, description="Across the plug; positive helps to close"
    )
    density_kg_per_m3: Positive = 710.0
    plug_area_m2: Positive = 5.07e-2
    flow_coefficient: Positive = 0.436


class Limits(_Section):
    """The duty, and what ends the valve's life."""

    cycle_s: Positive = Field(default=30.0, description="The valve is held open for half of this")
    open_s: Positive = Field(default=5.0, description="From the command to fully open")
    close_s: Positive = Field(default=4.0, description="From the command to fully closed")
    friction_ns_per_m: Positive = Field(default=4e6, description="The most allowed")
    spring_n_per_m: Positive = Field(default=3.95e4, description="The least allowed")
    internal_leak_m2: Positive = 1.7e-6
    top_leak_m2: Positive = 4e-5
    bottom_leak_m2: Positive = 4e-5


class Noise(_Section):
    """Each sensor's standard deviation. The estimator raises it where a log shows more."""

    timing_s: Positive = 0.010
    position: float = Field(default=0.005, gt=0, le=1, description="A fraction of the stroke")
    pressure: float = Field(
        default=0.005, gt=0, le=1, description="A fraction of the supply pressure"
    )
    flow: float = Field(default=0.01, gt=0, le=1, description="A fraction of the open valve's flow")
    sample_s: float = Field(
        default=0.05, ge=1e-3, description="Between simulated continuous readings"
    )


class Valve(_Section):
    """A normally closed valve with a double-acting piston."""

    mechanics: Mechanics = Mechanics()
    gas: Gas = Gas()
    fluid: Fluid = Fluid()
    limits: Limits = Limits()
    noise: Noise = Noise()

    @property
    def load_n(self) -> float:
        """The weight and the fluid's force, towards closed."""
        weight_n = self.mechanics.mass_kg * self.mechanics.gravity_m_per_s2
        return weight_n + self.fluid.pressure_drop_pa * self.fluid.plug_area_m2

    @property
    def open_flow_m3_per_s(self) -> float:
        fluid = self.fluid
        speed: float = (2 * abs(fluid.pressure_drop_pa) / fluid.density_kg_per_m3) ** 0.5
        flow = fluid.flow_coefficient * fluid.plug_area_m2 * speed
        return flow if fluid.pressure_drop_pa >= 0 else -flow

    @model_validator(mode="after")
    def _check(self) -> Self:
        if faults := self._force_faults() + self._limit_faults():
            raise ValueError("\n".join(faults))
        return self

    def _force_faults(self) -> list[str]:
        part, gas = self.mechanics, self.gas
        if gas.supply_pa <= gas.atmosphere_pa:
            return [
                f"gas.supply_pa = {gas.supply_pa:g} must be above gas.atmosphere_pa = "
                f"{gas.atmosphere_pa:g}. Both are absolute pressures in Pa."
            ]
        seating_n = part.spring_n_per_m * part.preload_m + self.load_n
        if seating_n <= 0:
            return [
                f"The new valve would not close without its supply: {-seating_n:.4g} N hold it "
                "open. Raise mechanics.spring_n_per_m or mechanics.preload_m, or check the sign "
                "of fluid.pressure_drop_pa."
            ]
        needed_n = seating_n + part.spring_n_per_m * part.stroke_m
        lift_n = (gas.supply_pa - gas.atmosphere_pa) * part.piston_area_m2
        if lift_n <= needed_n:
            return [
                f"The new valve cannot open: the supply lifts {lift_n:.4g} N, against "
                f"{needed_n:.4g} N of spring, weight and fluid. Raise gas.supply_pa or "
                "mechanics.piston_area_m2, or weaken the spring."
            ]
        return []

    def _limit_faults(self) -> list[str]:
        part, limits = self.mechanics, self.limits
        faults = []
        if limits.friction_ns_per_m <= part.friction_ns_per_m:
            faults.append(
                f"limits.friction_ns_per_m = {limits.friction_ns_per_m:g} must be above the new "
                f"valve's mechanics.friction_ns_per_m = {part.friction_ns_per_m:g}."
            )
        if limits.spring_n_per_m >= part.spring_n_per_m:
            faults.append(
                f"limits.spring_n_per_m = {limits.spring_n_per_m:g} must be below the new "
                f"valve's mechanics.spring_n_per_m = {part.spring_n_per_m:g}."
            )
        if 2 * max(limits.open_s, limits.close_s) >= limits.cycle_s:
            faults.append(
                f"limits.open_s = {limits.open_s:g} and limits.close_s = {limits.close_s:g} must "
                f"be under half of limits.cycle_s = {limits.cycle_s:g}. Lengthen the cycle."
            )
        return faults
