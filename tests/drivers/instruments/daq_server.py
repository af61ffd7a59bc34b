"""A stand-in for NI's gRPC device server, on loopback, with one NI 9216 behind it.

It holds resistances, and converts them by the curve that the client asked for.
"""

import re
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import grpc
from nidaqmx import constants
from nidaqmx._stubs import nidaqmx_pb2 as messages
from nidaqmx._stubs import nidaqmx_pb2_grpc as services

MODULE = "cDAQ1Mod1"
ADC_TIMING_MODE = 0x29F9
CHANNEL_TYPE = 0x187F
CURVES = {
    constants.RTDType.PT_3851.value: (3.9083e-3, -5.775e-7),
    constants.RTDType.PT_3750.value: (3.81e-3, -6.02e-7),
}
WIRINGS = {
    constants.ResistanceConfiguration.THREE_WIRE.value,
    constants.ResistanceConfiguration.FOUR_WIRE.value,
}


def celsius(ohms, request):
    a, b = CURVES[request.rtd_type_raw]
    return (-a + (a * a - 4 * b * (1 - ohms / request.r0)) ** 0.5) / (2 * b)


class DaqServer(services.NiDAQmxServicer):
    def __init__(self):
        self.address = ""
        self.ohms = lambda channel: 109.735  # 25 °C
        self.errors = {}
        """The NI error code to raise, by the name of the call."""
        self.probes = []
        self.timing_modes = {}
        self.tasks_made = 0
        self.tasks_open = 0
        self.thawed = threading.Event()
        self.thawed.set()

    def _enter(self, call, context):
        self.thawed.wait()
        if call in self.errors:
            self._refuse(self.errors[call], context)

    def _refuse(self, code, context):
        context.set_trailing_metadata([("ni-error", str(code))])
        context.abort(grpc.StatusCode.UNKNOWN, "The stand-in refuses.\nMore lines follow.")

    def _names(self):
        return ", ".join(probe.physical_channel for probe in self.probes)

    def GetSystemInfoAttributeUInt32(self, request, context):
        return messages.GetSystemInfoAttributeUInt32Response(value=25)

    def CreateTask(self, request, context):
        self._enter("CreateTask", context)
        self.probes = []
        self.tasks_made += 1
        self.tasks_open += 1
        return messages.CreateTaskResponse(task={"name": "task"}, new_session_initialized=True)

    def GetTaskAttributeString(self, request, context):
        return messages.GetTaskAttributeStringResponse(value="task")

    def CreateAIRTDChan(self, request, context):
        self._enter("CreateAIRTDChan", context)
        module, _, channel = request.physical_channel.partition("/")
        if module != MODULE:
            self._refuse(-200220, context)
        if not re.fullmatch("ai[0-7]", channel):
            self._refuse(-200170, context)
        if (
            request.resistance_config_raw not in WIRINGS
            or request.current_excit_source_raw != constants.ExcitationSource.INTERNAL.value
            or request.current_excit_val != 1e-3
        ):
            self._refuse(-200077, context)
        self.probes.append(request)
        return messages.CreateAIRTDChanResponse()

    def SetChanAttributeInt32(self, request, context):
        if request.attribute_raw == ADC_TIMING_MODE:
            self.timing_modes[request.channel] = constants.ADCTimingMode(request.value_raw)
        return messages.SetChanAttributeInt32Response()

    def StartTask(self, request, context):
        self._enter("StartTask", context)
        if self.tasks_open > 1:
            self._refuse(-50103, context)
        return messages.StartTaskResponse()

    def GetReadAttributeString(self, request, context):
        return messages.GetReadAttributeStringResponse(value=self._names())

    def GetChanAttributeInt32(self, request, context):
        kind = request.attribute_raw == CHANNEL_TYPE
        value = (
            constants.ChannelType.ANALOG_INPUT if kind else constants.UsageTypeAI.TEMPERATURE_RTD
        )
        return messages.GetChanAttributeInt32Response(value_raw=value.value)

    def ReadAnalogF64(self, request, context):
        self._enter("ReadAnalogF64", context)
        count = request.num_samps_per_chan
        values = [
            celsius(self.ohms(probe.physical_channel), probe)
            for probe in self.probes
            for _ in range(count)
        ]
        return messages.ReadAnalogF64Response(read_array=values, samps_per_chan_read=count)

    def ClearTask(self, request, context):
        self.tasks_open -= 1
        self._enter("ClearTask", context)
        return messages.ClearTaskResponse()


@contextmanager
def serve_daq():
    daq = DaqServer()
    with ThreadPoolExecutor(4) as pool:
        server = grpc.server(pool)
        services.add_NiDAQmxServicer_to_server(daq, server)
        daq.address = f"127.0.0.1:{server.add_insecure_port('127.0.0.1:0')}"
        server.start()
        try:
            yield daq
        finally:
            daq.thawed.set()
            server.stop(0).wait()
