"""How far apart colours look to readers with and without colour blindness."""

from itertools import combinations

import numpy as np

# Machado, Oliveira and Fernandes (2009) at full severity, for linear RGB.
EYES = {
    "usual sight": np.eye(3),
    "protanopia": [
        [0.152286, 1.052583, -0.204868],
        [0.114503, 0.786281, 0.099216],
        [-0.003882, -0.048116, 1.051998],
    ],
    "deuteranopia": [
        [0.367322, 0.860646, -0.227968],
        [0.280085, 0.672501, 0.047413],
        [-0.011820, 0.042940, 0.968881],
    ],
    "tritanopia": [
        [1.255528, -0.076749, -0.178779],
        [-0.078411, 0.930809, 0.147602],
        [0.004733, 0.691367, 0.303900],
    ],
}
TO_XYZ = np.array([[0.4124, 0.3576, 0.1805], [0.2126, 0.7152, 0.0722], [0.0193, 0.1192, 0.9505]])


def seen(colour, eye, opacity=1.0):
    """The CIELAB coordinates of a "#rrggbb" colour on white paper."""
    rgb = 1 - opacity * (1 - np.array(list(bytes.fromhex(colour[1:]))) / 255)
    linear = np.where(rgb <= 0.04045, rgb / 12.92, ((rgb + 0.055) / 1.055) ** 2.4)
    xyz = TO_XYZ @ np.clip(EYES[eye] @ linear, 0, 1) / TO_XYZ.sum(axis=1)
    x, y, z = np.where(xyz > 0.008856, np.cbrt(xyz), 7.787 * xyz + 16 / 116)
    return np.array([116 * y - 16, 500 * (x - y), 200 * (y - z)])


def closest_pair(colours, eye, opacity=1.0):
    """The least CIE76 distance among the colours and white, and the two that have it."""
    return min(
        (float(np.linalg.norm(seen(a, eye, opacity) - seen(b, eye, opacity))), a, b)
        for a, b in combinations([*colours, "#ffffff"], 2)
    )
