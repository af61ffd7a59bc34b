"""Cameras: OpenCV devices, GenICam through harvesters, and Basler through pypylon."""

from drivers.camera.basler import BaslerCamera
from drivers.camera.gentl import GenicamCamera
from drivers.camera.opencv import OpenCvCamera

__all__ = ["BaslerCamera", "GenicamCamera", "OpenCvCamera"]
