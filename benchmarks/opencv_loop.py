"""The usual script, as a peer: python opencv_loop.py CLIP > raw.bgr"""

import sys

import cv2
import numpy as np

capture = cv2.VideoCapture(sys.argv[1])
radius = int(capture.get(cv2.CAP_PROP_FRAME_HEIGHT)) // 2
theta = -(np.arange(4 * radius) + 0.5) / (4 * radius) * 2 * np.pi
distance = radius - (np.arange(radius)[:, None] + 0.5)
x = (radius - 0.5 + distance * np.cos(theta)).astype(np.float32)
y = (radius - 0.5 - distance * np.sin(theta)).astype(np.float32)
while (frame := capture.read()[1]) is not None:
    sys.stdout.buffer.write(cv2.remap(frame, x, y, cv2.INTER_LINEAR).data)
