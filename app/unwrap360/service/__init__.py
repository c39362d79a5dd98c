"""Several cameras in one process, whose views are pulled by RTSP and HTTP.

    file        reads the TOML file, with `tables`, into
    plan        what is to run, as values that can be compared
    service     starts the servers and the cameras, and tells of `overload`
    cameras     keeps a camera running for each plan, and finds a view by its address
    camera      keeps one session going, and its `recordings`, with `retries`
    views       gives one view's pictures, its steering, and the motion in it
    events      lists a camera's, with the views that saw them
    notify      posts them
    routes      answers HTTP. The page is in `viewers/page/`, and RTSP in `viewers/rtsp/`
    saving      keeps what the page has set up, by `editing` the file
    onvif/      offers views as ONVIF cameras

A camera's own thread does all that can wait for it or for its disk. The servers' thread does none.
"""
