// Move the server's panes with a gesture, until it has answered. Nothing here knows of a lens.
//
// An aim is a pan and a tilt in degrees, and a zoom. A place in a pane is x and y from -1 to 1.

import { clamp } from "./dom.js";

const DEGREE = Math.PI / 180;
const STEEPEST = 80 * DEGREE; // on a cylinder
const LARGEST_SHIFT = 45; // degrees, of a wide pane
const ROUNDING = 1e-6;

const wrapped = (degrees) => degrees - 360 * Math.round(degrees / 360);
const isCylinder = (pane) => pane.projection === "cylinder";
const isWide = (pane) => pane.projection === "panini";

function heightOf(pane, angle) {
  const slope = Math.tan(clamp(angle, -STEEPEST, STEEPEST));
  if (isWide(pane)) return Math.asinh(slope);
  return isCylinder(pane) ? slope : angle;
}

function angleOf(pane, height) {
  if (isWide(pane)) return Math.atan(Math.sinh(height));
  return isCylinder(pane) ? Math.atan(height) : height;
}

const shiftOf = (tilt) =>
  Math.sign(tilt) * Math.min(Math.abs(tilt), 2 * LARGEST_SHIFT - Math.abs(tilt));

// A band slides up and down with the tilt, and any other pane turns. A wide one does some of each.
export function aimed(look, pane, { pan, tilt, zoom }) {
  const slid = heightOf(pane, tilt * DEGREE) - heightOf(pane, look.aim.tilt * DEGREE);
  const shift = isWide(pane) ? shiftOf(tilt) : 0;
  return {
    projection: pane.projection,
    pan: pane.pan + (pan - look.aim.pan) * DEGREE,
    tilt: look.is_band ? 0 : (tilt - shift) * DEGREE,
    middle: look.is_band ? pane.middle + slid : heightOf(pane, shift * DEGREE),
    halves: pane.halves.map((half) => (half * look.aim.zoom) / zoom),
  };
}

// Right, down and ahead, before the pane is turned. The shader has the same.
function rayAt(pane, [x, y]) {
  const [across, down] = [x * pane.halves[0], y * pane.halves[1]];
  if (pane.projection === "perspective") return [across, down, 1];
  if (pane.projection === "stereographic") return [across, down, (1 - across ** 2 - down ** 2) / 2];
  const longitude = isWide(pane) ? 2 * Math.atan(across / 2) : across;
  const scale = isWide(pane) ? 1 + across ** 2 / 4 : 1;
  const latitude = angleOf(pane, (pane.middle - down) / scale);
  const out = Math.cos(latitude);
  return [out * Math.sin(longitude), -Math.sin(latitude), out * Math.cos(longitude)];
}

export function directionAt(pane, place) {
  const [x, y, z] = rayAt(pane, place);
  const [cos, sin] = [Math.cos(pane.tilt), Math.sin(pane.tilt)];
  const [down, ahead] = [cos * y - sin * z, sin * y + cos * z];
  return {
    longitude: pane.pan + Math.atan2(x, ahead),
    latitude: Math.atan2(-down, Math.hypot(x, ahead)),
  };
}

// No formula gives it for a wide pane, so the nearest of the tilts within a drag's reach is taken.
function tiltByTrial(look, pane, aim, latitude, place) {
  const miss = (tilt) =>
    Math.abs(directionAt(aimed(look, pane, { ...aim, tilt }), place).latitude - latitude);
  let best = aim.tilt;
  for (let step = 16; step > 0.01; step /= 2) {
    const tilts = [best, best - step, best + step].map((tilt) => clamp(tilt, -90, 90));
    [best] = tilts.sort((one, other) => miss(one) - miss(other));
  }
  return best;
}

function tiltThatShows(look, atRest, aim, latitude, place) {
  if (isWide(atRest)) return tiltByTrial(look, atRest, aim, latitude, place);
  const pane = aimed(look, atRest, aim);
  if (look.is_band) {
    const missing = heightOf(pane, latitude) - (pane.middle - place[1] * pane.halves[1]);
    return angleOf(pane, heightOf(pane, aim.tilt * DEGREE) + missing) / DEGREE;
  }
  const [x, y, z] = rayAt(pane, place);
  const swing = Math.acos(
    clamp((-Math.sin(latitude) * Math.hypot(x, y, z)) / Math.hypot(y, z), -1, 1),
  );
  const steps = [swing, -swing].map((each) =>
    wrapped((each - Math.atan2(z, y)) / DEGREE - aim.tilt),
  );
  return aim.tilt + steps.sort((one, other) => Math.abs(one) - Math.abs(other))[0];
}

const goesRound = ({ span }) => span > 2 * Math.PI - ROUNDING;

// The tilts at which the pane's top or bottom edge meets that of what the lens sees.
function tiltRange(look, aim) {
  const pane = aimed(look, look.panes[0][0], aim);
  const { top, bottom } = look.reach;
  if (look.is_band) {
    const resting = pane.middle - heightOf(pane, aim.tilt * DEGREE);
    const ends = [heightOf(pane, bottom) + pane.halves[1], heightOf(pane, top) - pane.halves[1]];
    return ends.map((height) => angleOf(pane, height - resting) / DEGREE);
  }
  const [, down, ahead] = rayAt(pane, [0, 1]);
  const half = Math.atan2(down, ahead);
  const inside = (edge, way) =>
    isWide(pane) ? angleOf(pane, heightOf(pane, edge) + way * pane.halves[1]) : edge + way * half;
  const seesPole = (edge) => goesRound(look.reach) && Math.abs(edge) > Math.PI / 2 - ROUNDING;
  return [
    seesPole(bottom) ? -90 : inside(bottom, 1) / DEGREE,
    seesPole(top) ? 90 : inside(top, -1) / DEGREE,
  ];
}

// `shown` is the share of the view's width that is on the stage.
function panRange(look, aim, shown) {
  const pane = { ...aimed(look, look.panes[0][0], aim), pan: 0 };
  const corners = [-1, 1].map((y) => Math.abs(directionAt(pane, [shown, y]).longitude));
  const room = Math.max(0, look.reach.span / 2 - Math.max(...corners)) / DEGREE;
  return [-room, room];
}

// A view that shows more than the lens sees, as one from the flags may, is only kept from going further.
function within(value, [low, high], before) {
  if (low > high + ROUNDING) return before;
  return clamp(value, Math.min(low, before), Math.max(high, before));
}

function withTilt(look, aim, tilt) {
  const stopped = look.reach ? within(tilt, tiltRange(look, aim), aim.tilt) : tilt;
  return { ...aim, tilt: clamp(stopped, -90, 90) };
}

function withPan(look, aim, pan, shown) {
  if (!look.reach || goesRound(look.reach)) return { ...aim, pan: wrapped(pan) };
  const turned = aim.pan + wrapped(pan - aim.pan);
  return { ...aim, pan: within(turned, panRange(look, aim, shown), aim.pan) };
}

// Gives the aim that shows a direction at a place of a pane, as nearly as the lens allows.
export function showing(look, pane, aim, direction, place, shown) {
  const tilt = tiltThatShows(look, pane, aim, direction.latitude, place);
  const tilted = withTilt(look, aim, tilt);
  const missing = direction.longitude - directionAt(aimed(look, pane, tilted), place).longitude;
  return withPan(look, tilted, aim.pan + missing / DEGREE, shown);
}

export function turned(look, aim, right, up, shown) {
  return withPan(look, withTilt(look, aim, aim.tilt + up), aim.pan + right, shown);
}

// Zooming out brings the view back inside the picture.
export function zoomed(look, aim, factor, shown) {
  const wide = { ...aim, zoom: clamp(aim.zoom * factor, ...look.zooms) };
  if (!look.reach || factor >= 1) return wide;
  const [low, high] = tiltRange(look, wide);
  if (low < high + ROUNDING) wide.tilt = clamp(clamp(wide.tilt, low, high), -90, 90);
  else if (look.view === "planet") wide.tilt = 90 * Math.sign(wide.tilt);
  if (!goesRound(look.reach)) wide.pan = clamp(wide.pan, ...panRange(look, wide, shown));
  return wide;
}
