"""Stack a panorama from each half second of any file or camera.

python examples/contact_sheet.py SOURCE
"""

import sys

import cv2

import unwrap360

rows = []
for frame in unwrap360.frames(sys.argv[1], view=unwrap360.View(size=1280)):
    if frame.time >= len(rows) / 2:
        rows.append(frame.picture)
    if len(rows) == 4:
        break

cv2.imwrite("sheet.jpg", cv2.vconcat(rows))
print("Wrote sheet.jpg")
