"""The settings of each kind of device."""

from typing import Annotated, Literal

from pydantic import Field, StringConstraints

from bench.settings.base import FilePath, Name, Positive, Section

Port = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1)]


class BoardSettings(Section):
    port: Port = "auto"
    identity: Name | None = None


class ThermometerSettings(Section):
    room_sensor: Name | None = None
    wires: Literal[3, 4] = 4
    grpc_address: Name | None = None


class SupplySettings(Section):
    kind: Literal["manual", "rigol", "keysight", "siglent"] = "manual"
    resource: str = ""
    visa_library: str = ""
    current_limit_a: Positive | None = None

    @property
    def programmable(self) -> bool:
        return self.kind != "manual"


class CameraSettings(Section):
    kind: Literal["opencv", "genicam", "basler"] = "opencv"
    source: int | str = 0
    cti_file: FilePath | None = None
    serial: Name | None = None
    fps: Annotated[float, Field(ge=10, le=2000)] = 100.0
    exposure_s: Annotated[float, Field(gt=0, le=0.1)] | None = None
    width: Annotated[int, Field(ge=32, le=8192)] | None = None
    height: Annotated[int, Field(ge=32, le=8192)] | None = None
    um_per_px: Positive | None = None
    mount: Literal["fixed", "stage", "operator"] = "fixed"
    stage_port: Port | None = None
    focus_range_mm: Annotated[float, Field(ge=0, le=5)] = 0.2

    @property
    def size(self) -> tuple[int, int] | None:
        return (self.width, self.height) if self.width and self.height else None
