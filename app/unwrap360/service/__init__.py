"""Several cameras in one process, whose views are pulled by RTSP and HTTP.

    file        reads the TOML file, with `tables`, into
    plan        what is to run, as values that can be compared
    service     starts the servers and the cameras, and tells of `overload`
    cameras     keeps a camera running for each plan, and finds a view by its address
    camera      keeps one session going, and its `recordings`, with `retries`
    journal     notes each event as it begins, with one of the `snapshots`
    events      lists those and a folder's, with the views that saw them
    notify      posts them
    routes      answers HTTP. RTSP is answered in `viewers/rtsp/`

A camera's own thread does all that can wait for it or for its disk. The servers' thread does none.
"""
