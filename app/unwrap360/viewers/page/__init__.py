"""The web page, which `serve`, `record --web` and `preview --web` share.

The page holds its own view and moment, and names them in each request. Where it can, it gets the
camera's own packets and unwraps them. Otherwise the server draws the view.

    site        what --web serves. The service has routes of its own beside these
    routes      lists the page's addresses. `look_routes`, `time_routes`, `pictures` and
                `download` answer them
    watched     one camera: its session, set-up, archive and open pages
    visit       reads what a request is about: a camera, a moment and a view
    answers     puts together what a page is told, of:
    looks       describes a view and a set-up, and tells whether a browser may unwrap it
    states      puts a camera's state and its faults into words
    timelines   describes the footage and its events
    controls    checks and carries out changes
    replays     plays a camera's recording for one page, where the server draws it
    saving      what Save does
    static/     the page itself. `page.js` is its guide
"""
