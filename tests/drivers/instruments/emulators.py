"""The camera makers' own emulators, with nothing loaded that could search a network."""

import importlib.util
import os
from pathlib import Path

import cv2

PYLON_SERIALS = ("0815-0000", "0815-0001")


def package_file(package, name):
    return Path(importlib.util.find_spec(package).origin).with_name(name)


def confine_pylon(folder):
    """Leave pylon only its emulator. It reads these once, so call this before any use of it."""
    layer = package_file("pypylon", "libpylon_TL_camemu.so")
    (folder / layer.name).symlink_to(layer)
    os.environ.update(PYLON_TL_PATH=str(folder), PYLON_CAMEMU=str(len(PYLON_SERIALS)))


def play(camera, frames, folder):
    """Have an open, emulated Basler camera show these frames, round and round."""
    folder.mkdir(exist_ok=True)
    for index, frame in enumerate(frames):
        assert cv2.imwrite(str(folder / f"{index:05}.png"), frame)
    device = camera._camera
    device.TestImageSelector.Value = "Off"
    device.ImageFileMode.Value = "On"
    device.ImageFilename.Value = str(folder)
