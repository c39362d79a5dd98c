"""Where to look, over time. Each part turns a frame's time into a rotation or a zoom.

    aims       the course through a view's aims, and what a remapper is given for each frame
    steadying  gives frames their attitude: from the seconds round them, or live from their past
    follow     gives frames an aim at what moves: `subjects` and `fixtures` say whom, `operator` how
    head       steers a live pane by orders, in `moves` that keep within the picture

Steadying has two halves. `survey` adds up the camera's turns (`corners`, `turns`, `passing`,
`sensor`), and notes where up is now and then (`anchor`, `sightings`, `horizon`). `attitude`
makes a smooth course of that, and `hyperlapse` a smoother one for a film that is sped up.
Directions are in the room's axes as the camera is mounted: x is right, y down and z ahead.
"""
