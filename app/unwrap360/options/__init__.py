"""The one table of options, and what reads and writes them.

    settings = Settings({"view": "ptz", "pan": "90"})
    settings.make(View)                                  # View("ptz", pan=90)
    as_flags(VIEW, {"kind": "ptz", "pan": 90})           # ["--view", "ptz", "--pan", "90"]

Nothing here may load OpenCV or PyAV at import, so that `--help` answers at once.
"""
