"""Setting a camera up while it is watched, in the window or on the page.

corrections   what a viewer has changed, as a value that is laid over the camera found
editor        makes and undoes those changes, for all viewers of a camera
measures      finds the level, the lens and the circles from a picture
options       writes the result as options, for Copy flags and a service file
profile       saves it as a profile
"""
