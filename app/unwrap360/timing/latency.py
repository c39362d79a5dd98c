"""How late a live frame may be at each step of its way, in seconds.

A machine that falls behind gives things up in the order of this table: first some sharpness, then
single frames, and last whole GOPs.
"""

HURRY_ENCODER = 0.2
"""From a frame's arrival to the encoder, which then takes cheaper settings."""
DROP_FRAME = 0.35
"""From its arrival to an output's queue. With a fragment's length, this bounds a kill's cost."""
THIN_FROM, THINNEST = DROP_FRAME + 0.08, DROP_FRAME + 0.3
"""Between these ever fewer frames are remapped, which leaves the processor to the decoder."""
SKIP_GOP = 0.7
"""From a packet's arrival to the decoder, which then skips to the next key frame."""

# At the start, each of those three first gets this long to work off a backlog.
ENCODER_GRACE, OUTPUT_GRACE, DECODER_GRACE = 2.5, 3.0, 5.0

PLAYBACK_STALL = 0.25
"""A file that is played so late goes on from there, and does not rush."""
VIEWER_FRAME = 0.2
"""A frame that has waited so long for a web stream's encoder gives way to a newer one."""
VIEWER_BACKLOG = 1.5
"""A reader of a web stream that is so far behind goes on at the next key frame."""
RELAY_BACKLOG = 2.5
"""So does a server that a stream is sent to."""
DISK_STALLED, DISK_CAUGHT_UP = 3.0, 0.5
"""A disk is reported when footage has waited for it this long, and again when it is that short."""
HOLD_VIEWS, RESUME_VIEWS = 10.0, 1.0
"""A service's views hold still once footage has waited this long for the processor, until that."""
SILENCE = 1.0
"""A camera that has sent nothing for this long is not just late."""
