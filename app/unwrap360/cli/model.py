"""The `model` command."""

from . import console


def model() -> None:
    """Fetch the model that tells which way is up (88 MB), and print the folder that it is in."""
    from unwrap360.calibration.model.supply import fetched_model

    console.result(str(console.interruptibly(fetched_model).parent))
