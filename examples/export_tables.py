"""Save the tables of one view, for a GPU or another language, and try them with plain OpenCV.

python examples/export_tables.py VIDEO
"""

import sys

import cv2
import numpy as np

import unwrap360

camera = unwrap360.detect(sys.argv[1]).camera
map_x, map_y = unwrap360.Unwrapper(camera, unwrap360.View("ptz", pan=90)).tables
np.savez("tables.npz", x=map_x, y=map_y)

picture = cv2.VideoCapture(sys.argv[1]).read()[1]
cv2.imwrite("view.jpg", cv2.remap(picture, map_x, map_y, cv2.INTER_LINEAR))
print("Wrote tables.npz and view.jpg")
