"""Reconstruct a rig's folder as the manual says, and print each moment's place as JSON.

It runs in a process of its own, since pycolmap brings its own copies of OpenCV's libraries.
"""

import json
import sys
from pathlib import Path

import pycolmap

scene = Path(sys.argv[1])
database, images = scene / "database.db", scene / "images"
pycolmap.logging.minloglevel = 2
pycolmap.set_random_seed(0)
pycolmap.extract_features(
    database,
    images,
    camera_mode=pycolmap.CameraMode.PER_FOLDER,
    reader_options={"mask_path": scene / "masks"},
    extraction_options={"sift": {"max_num_features": 600}},
)
with pycolmap.Database.open(database) as opened:
    pycolmap.apply_rig_config(pycolmap.read_rig_config(scene / "rig_config.json"), opened)
pycolmap.match_exhaustive(database, matching_options={"skip_image_pairs_in_same_frame": True})
as_given = {
    "ba_refine_sensor_from_rig": False,
    "ba_refine_focal_length": False,
    "ba_refine_extra_params": False,
    "random_seed": 0,
}
[model] = pycolmap.incremental_mapping(database, images, scene / "sparse", as_given).values()
places = {each.name: each.projection_center().tolist() for each in model.images.values()}
print(json.dumps({"places": places, "error": model.compute_mean_reprojection_error()}))
