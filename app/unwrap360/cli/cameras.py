"""The `cameras` command."""

from collections import defaultdict

from . import console


def cameras() -> None:
    """List the USB cameras with their modes, and the microphones."""
    from unwrap360.sources.usb import device_list
    from unwrap360.sources.usb.modes import RequestedMode, choose

    found = device_list.cameras()
    if not found:
        console.say("No camera was found. Plug one in, or give an IP camera's URL as the source.")
    for camera in found:
        console.result(f"Camera {camera.number}: {camera.name} ({camera.address})")
        if camera.problem:
            console.result(f"  cannot be opened: {camera.problem}")
        if best := choose(camera.name, list(camera.modes), RequestedMode()):
            console.result(f"  default: {best}")
        rates = defaultdict(list)
        for mode in sorted(camera.modes, key=lambda each: each[:4], reverse=True):
            size = f"{mode.width}x{mode.height}"
            if mode.sizes:
                size = f"{mode.sizes.widths.start}x{mode.sizes.heights.start} to {size}"
            rates[f"{size} {mode.format}"].append(f"{mode.rate:.4g}")
        for picture, offered in rates.items():
            console.result(f"  {picture:<22} {', '.join(offered)} fps")
    for microphone in device_list.microphones():
        console.result(f"Microphone {microphone.number}: {microphone.name} ({microphone.address})")
