"""Pictures of stage micrometers."""

import cv2
import numpy as np


def draw_ruler(
    pitch_px,
    angle_deg=0.0,
    size=(480, 360),
    width=0.25,
    marks=101,
    length_px=50,
    bold=1.0,
    baseline=False,
    bright=False,
    noise=3.0,
):
    """`width` is a mark's share of the pitch. Every fifth is longer, and `bold` times as wide."""
    y, x = (np.mgrid[: 2 * size[1], : 2 * size[0]].astype(np.float32) + 0.5) / 2
    x, y = x - size[0] / 2 + 7.3, y - size[1] / 2 - 11.0
    cos, sin = np.cos(np.radians(angle_deg)), np.sin(np.radians(angle_deg))
    along, across = x * cos + y * sin, y * cos - x * sin
    number = np.rint(along / pitch_px)
    fifth, tenth = number % 5 == 0, number % 10 == 0
    half_px = pitch_px * width / 2 * np.where(fifth, bold, 1)
    ink = np.clip(0.5 + 2 * (half_px - np.abs(along - number * pitch_px)), 0, 1)
    ink *= (across > 0) & (across < length_px * (1 + 0.5 * fifth + 0.5 * tenth))
    ink *= np.abs(number) <= marks // 2
    if baseline:
        ink = np.maximum(ink, np.abs(across) < 3)
    ink = cv2.GaussianBlur(cv2.resize(ink, size, interpolation=cv2.INTER_AREA), (0, 0), 0.9)
    light = 1 - 0.4 * (x[::2, ::2] ** 2 + y[::2, ::2] ** 2) / (size[0] / 2) ** 2 / 2
    image = light * (30 + 180 * (ink if bright else 1 - ink))
    return np.random.default_rng(0).normal(image, noise).clip(0, 255).astype(np.uint8)
