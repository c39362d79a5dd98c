// All that the page knows. Values are replaced and never changed, so that a change can be seen.

// Times are seconds: since 1970 for a camera or a folder, and from 0 for a file.
export const OF_ONE_CAMERA = {
  report: null, // the server's news of each second
  look: null, // its description of the view and the set-up
  choice: {}, // the view as it was steered, by the names in an address
  isSteered: false,
  fills: 1, // on a phone: 0 shows a whole band, and 1 fills the stage's height with it
  moment: null, // null is now
  asked: null, // the moment that was last asked for
  cue: 0, // counts the seeks
  paused: false,
  sound: false,
  event: null, // the one that was last gone to
  span: null, // the time bar's length and middle, once a person has chosen them
  middle: null,
  markStart: null,
  markEnd: null,
  failures: 0, // of unwrapping in the browser
  storedPicture: null, // the key of the stored footage on show
  isShown: false, // a picture has come
  hindrance: "", // why there is no picture
  draft: null, // a polygon that is being drawn: { kind, on, corners }
  selected: null, // the polygon whose corners can be moved: { kind, index }
  circle: 0, // the one whose numbers are in the form
  moving: null, // a handle that is being moved: { name, to }
  saved: "",
};

export const state = {
  site: null, // the cameras, with their states
  camera: null, // a name, or null for the grid
  opened: 0, // counts the cameras that were opened, so that a late answer is known
  panel: null,
  isImmersive: false,
  isHidden: document.hidden,
  stageSize: [1, 1],
  trouble: "", // why the server cannot be asked
  timelines: {}, // the footage and events, by camera
  eventsOf: null, // the camera in the list, or null for all
  day: null,
  work: "", // what is being waited for
  download: null, // what calls off the clip that is being made
  message: null,
  ...OF_ONE_CAMERA,
};

const watchers = [];
let isDue = false;

function notify() {
  isDue = false;
  for (const watcher of watchers) {
    const values = watcher.select();
    if (watcher.values?.every((each, place) => Object.is(each, values[place]))) continue;
    watcher.values = values;
    watcher.react(...values);
  }
}

export function update(changes) {
  Object.assign(state, changes);
  if (!isDue) queueMicrotask(notify);
  isDue = true;
}

// Calls `react` with the values that `select` lists, whenever one of them has changed.
export function watch(select, react) {
  watchers.push({ select, react });
  update({});
}

export const isLive = () => state.moment === null;
export const timeline = () => state.timelines[state.camera];
export const isAway = () => isLive() && Boolean(state.report?.status.reconnecting);

// The pan, tilt and zoom on show, which are ahead of the server's look during a gesture.
export function aim() {
  const { look, choice } = state;
  const isWhole = ["pan", "tilt", "zoom"].every((key) => key in choice);
  return choice.view === look.view && isWhole ? choice : look.aim;
}
