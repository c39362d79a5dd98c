"""Let the processes of one test run share the results of the two dearest pure functions.

Hundreds of tests start on the same few pictures. Each distinct picture still goes through the real
circle search and the real network, but once. A command with a cold start shares nothing.
"""

import hashlib
import os
import pickle
from pathlib import Path
from tempfile import NamedTemporaryFile

from unwrap360.calibration import evidence
from unwrap360.calibration.circle.circles import find_circles
from unwrap360.calibration.model import network
from unwrap360.calibration.model.backbone import features

FOLDER = "UNWRAP360_TEST_RESULTS"


def _remembered(folder, compute, *inputs):
    path = folder / hashlib.sha256(pickle.dumps(inputs)).hexdigest()
    if path.exists():
        return pickle.loads(path.read_bytes())
    result = compute()
    with NamedTemporaryFile(dir=folder, delete=False) as file:
        pickle.dump(result, file)
    os.replace(file.name, path)
    return result


def share_results():
    """Does nothing unless the environment names a folder for them."""
    if FOLDER not in os.environ:
        return
    folder = Path(os.environ[FOLDER])

    def circles_once(*inputs):
        return _remembered(folder, lambda: find_circles(*inputs), *inputs)

    def features_once(picture, kept, weights):  # only weights with the one checksum are ever read
        return _remembered(folder, lambda: features(picture, kept, weights), picture, kept)

    evidence.find_circles, network.features = circles_once, features_once
