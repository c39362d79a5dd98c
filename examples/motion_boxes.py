"""Find what moves in the panorama, and outline it on the round picture.

python examples/motion_boxes.py VIDEO
"""

import sys

import cv2
import numpy as np

import unwrap360

capture, unwrap = cv2.VideoCapture(sys.argv[1]), unwrap360.Unwrapper()
first = unwrap(capture.read()[1])
for _ in range(10):
    round_picture = capture.read()[1]

changed = cv2.absdiff(unwrap(round_picture), first).max(axis=2) > 40
for contour in cv2.findContours(changed.astype(np.uint8), cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_NONE)[
    0
]:
    x, y, width, height = cv2.boundingRect(contour)
    corners = np.array([(x, y), (x + width, y), (x + width, y + height), (x, y + height)])
    # A box's straight sides are curves in the round picture, so each gets many points.
    sides = np.linspace(corners, np.roll(corners, -1, axis=0), 16, axis=1).reshape(-1, 2)
    outline = unwrap.to_source(sides)
    outline = outline[~np.isnan(outline).any(axis=1)]
    cv2.polylines(round_picture, [outline.astype(np.int32)], True, (0, 255, 255), 2)

cv2.imwrite("motion.jpg", round_picture)
print("Wrote motion.jpg")
