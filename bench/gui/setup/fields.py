"""The settings that have a place in the forms. All others are edited in the file's own text."""

from bench.gui.setup.draft import Field, decimal, several, source, whole

_PROGRAMMABLE = ("rigol", "keysight", "siglent")

CAMPAIGN = (
    Field("Name", "name"),
    Field("Air pressure (bar)", "air.pressure_bar", decimal, "not recorded"),
    Field("Air filtration", "air.filtration", hint="not recorded"),
)
DEVICES = (
    Field("Supply", "supplies.*.kind", choices=("manual", *_PROGRAMMABLE)),
    Field("Its VISA name", "supplies.*.resource", only_if=("supplies.*.kind", *_PROGRAMMABLE)),
    Field("Room sensor", "thermometer.room_sensor", hint="none"),
    Field("PT100 wires", "thermometer.wires", whole, choices=("4", "3")),
    Field("Camera", "cameras.*.kind", choices=("opencv", "genicam", "basler")),
    Field("Its number", "cameras.*.source", source, "0", only_if=("cameras.*.kind", "opencv")),
    Field("Its .cti file", "cameras.*.cti_file", only_if=("cameras.*.kind", "genicam")),
    Field(
        "Its serial number",
        "cameras.*.serial",
        hint="the only one",
        only_if=("cameras.*.kind", "genicam", "basler"),
    ),
    Field("Frames a second", "cameras.*.fps", decimal),
    Field("Exposure (s)", "cameras.*.exposure_s", decimal, "the camera's own"),
    Field("Width (px)", "cameras.*.width", whole, "the camera's own"),
    Field("Height (px)", "cameras.*.height", whole, "the camera's own"),
    Field("Camera mount", "cameras.*.mount", choices=("fixed", "operator", "stage")),
    Field("The stage's port", "cameras.*.stage_port", only_if=("cameras.*.mount", "stage")),
)
VALVE = (
    Field("Name", "name"),
    Field("Board", "board"),
    Field("Channel", "channel", whole),
    Field("PT100", "sensor"),
    Field("Supply\nchannel", "supply_channel", whole),
    Field("Stage position\nx; y; z (mm)", "position_mm", several(decimal)),
    Field("Region\nx; y; w; h (px)", "roi", several(whole)),
)
DRIVE = (
    Field("Voltage (V)", "drive.volts", decimal),
    Field("Rated voltage (V)", "drive.rated_volts", decimal),
    Field("Frequency (Hz)", "drive.frequency_hz", decimal),
    Field("Duty (0.1 to 0.9)", "drive.duty", decimal),
    Field("Measure every (cycles)", "measurement.every_cycles", whole),
    Field("Failed at a drop of (0 to 1)", "forecast.drop", decimal),
    Field("Trip at (°C)", "interlocks.trip_c", decimal),
    Field("Resume under (°C)", "interlocks.resume_c", decimal),
    Field("End when valves fail", "end.on_failure", choices=("all", "first", "never")),
    Field("End after (cycles)", "end.cycles", whole, "no limit"),
)
SCALE = (Field("Typed scale (µm a pixel)", "cameras.*.um_per_px", decimal, "none"),)
