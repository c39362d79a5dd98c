// The page. Each file has one job, reads the state, and changes it only through `update`.
//
//   state     all that the page knows        link      keeps a part of it in the address
//   server    requests, and their failures   polling   keeps the state up with the server
//   actions   what a person can do           dom, words   small helpers
//
//   grid      the service's cameras          frame     the header, the panels and the faults
//   stage     chooses how the picture comes, and lays it out:
//     unwrap      in the browser, with the `shader`, from `live-video` or `stored-video`
//     drawn       by the server, as JPEGs and `live-video`
//     buffer      feeds a video element
//   steering  gestures and keys, by the arithmetic in `aiming`
//   transport, bar, events, export           the past, and what is taken from it
//   setup, raw, polygons, handles            setting the camera up

import "./bar.js";
import "./events.js";
import "./export.js";
import "./frame.js";
import "./grid.js";
import "./link.js";
import "./polling.js";
import "./polygons.js";
import "./raw.js";
import "./setup.js";
import "./stage.js";
import "./steering.js";
import "./transport.js";
