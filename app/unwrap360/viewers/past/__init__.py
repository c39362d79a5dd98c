"""What has been: a camera's stored footage, and its events.

archive     the footage that a viewer can go back in, and all that reads its disk
pieces      cuts some seconds out of it, as they are stored, for a browser to unwrap
journal     notes each live event as it begins, with one of the
snapshots   which face an event
"""
