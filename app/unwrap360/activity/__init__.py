"""What moves in the scene, and where. Finding, deleting and following all use this one measure.

    glimpses     shrinks a frame to a small picture, whose cells have directions
    trembling    lines two of those up, if the camera has shaken between them
    differences  finds the cells in which they differ by more than light and noise explain
    light        tells a change of the light that excuses a difference, or could hide a visitor
    ticking      learns where a clock or a blinking light changes all the time
    things       links changes that overlap. One change alone may be a lamp, and two are movement
    trails       follows each mover from glimpse to glimpse, as one event
    watcher      runs all those on each picture that it is shown, and lists the events

A recorder's `monitor` shows it enough of what is stored. For coded pictures, `skimming` decodes
as few as will do.
"""
