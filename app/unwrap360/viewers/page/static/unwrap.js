// Unwrap the camera's own video on the viewer's graphics card.

import { aimed } from "./aiming.js";
import { MediaSourceKind } from "./buffer.js";
import { $ } from "./dom.js";
import { about, momentQuery, request } from "./server.js";
import { PIXELS, PROJECTIONS, VERTICES } from "./shader.js";
import { aim, isLive, state, update } from "./state.js";

const [PICTURE, TABLE] = [0, 1]; // texture units
const [canvas, video] = [$("unwrapped"), $("video")];
const gl = canvas.getContext("webgl2", {
  alpha: false,
  antialias: false,
  preserveDrawingBuffer: true,
});
let program = null;
let [tableKey, frameKey] = [null, null]; // the pictures that the textures belong to

export function canUnwrap({ original, stored_size }) {
  if (!(original && gl && video.requestVideoFrameCallback) || gl.isContextLost()) return false;
  const fits = Math.max(...stored_size) <= gl.getParameter(gl.MAX_TEXTURE_SIZE);
  return fits && Boolean(MediaSourceKind?.isTypeSupported(original));
}

function addTexture(unit, name, [smaller, larger]) {
  gl.activeTexture(gl.TEXTURE0 + unit);
  gl.bindTexture(gl.TEXTURE_2D, gl.createTexture());
  gl.texParameteri(gl.TEXTURE_2D, gl.TEXTURE_MIN_FILTER, smaller);
  gl.texParameteri(gl.TEXTURE_2D, gl.TEXTURE_MAG_FILTER, larger);
  gl.texParameteri(gl.TEXTURE_2D, gl.TEXTURE_WRAP_S, gl.CLAMP_TO_EDGE);
  gl.texParameteri(gl.TEXTURE_2D, gl.TEXTURE_WRAP_T, gl.CLAMP_TO_EDGE);
  gl.uniform1i(gl.getUniformLocation(program, name), unit);
}

function prepare() {
  program = gl.createProgram();
  for (const [kind, source] of [
    [gl.VERTEX_SHADER, VERTICES],
    [gl.FRAGMENT_SHADER, PIXELS],
  ]) {
    const shader = gl.createShader(kind);
    gl.shaderSource(shader, source);
    gl.compileShader(shader);
    gl.attachShader(program, shader);
  }
  gl.linkProgram(program);
  gl.useProgram(program);
  gl.pixelStorei(gl.UNPACK_COLORSPACE_CONVERSION_WEBGL, gl.NONE);
  addTexture(TABLE, "table", [gl.NEAREST, gl.NEAREST]);
  addTexture(PICTURE, "picture", [gl.LINEAR_MIPMAP_LINEAR, gl.LINEAR]);
}

export async function loadTable(signal) {
  if (!program) prepare();
  if (!gl.getProgramParameter(program, gl.LINK_STATUS)) throw new Error("The shader has failed.");
  if (tableKey === state.look.picture) return;
  const response = await request("table", momentQuery(), { signal });
  const entries = new Float32Array(await response.arrayBuffer());
  const { picture, size } = about(response);
  gl.activeTexture(gl.TEXTURE0 + TABLE);
  gl.texImage2D(gl.TEXTURE_2D, 0, gl.RGB32F, ...size, 0, gl.RGB, gl.FLOAT, entries);
  tableKey = picture;
}

// Tells whether the video's frame is one that the look is about, and has been taken.
export function takeFrame() {
  const {
    picture,
    stored_size: [width, height],
  } = state.look;
  // With pixels that are not square, a browser stretches one side.
  const hasSize = video.videoWidth === width || video.videoHeight === height;
  if (!hasSize || tableKey !== picture || !(isLive() || state.storedPicture === picture))
    return false;
  gl.activeTexture(gl.TEXTURE0 + PICTURE);
  gl.texImage2D(gl.TEXTURE_2D, 0, gl.RGBA, gl.RGBA, gl.UNSIGNED_BYTE, video);
  gl.generateMipmap(gl.TEXTURE_2D);
  frameKey = picture;
  return true;
}

// Draws the view in a box of a canvas of that size. The box may reach beyond its sides.
export function draw([width, height], box) {
  const { look } = state;
  if (frameKey !== look.picture || tableKey !== look.picture) return;
  if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
  gl.clear(gl.COLOR_BUFFER_BIT);
  const uniform = (name) => gl.getUniformLocation(program, name);
  const edge = (start, length, share) => Math.round(start + length * share);
  for (const [row, panes] of look.panes.entries()) {
    for (const [column, atRest] of panes.entries()) {
      const pane = aimed(look, atRest, aim());
      const [left, right] = [column, column + 1].map((n) =>
        edge(box.left, box.width, n / panes.length),
      );
      const [top, bottom] = [row, row + 1].map((n) =>
        edge(box.top, box.height, n / look.panes.length),
      );
      gl.viewport(left, height - bottom, right - left, bottom - top);
      gl.uniform1i(uniform("projection"), PROJECTIONS.indexOf(pane.projection));
      gl.uniform2f(uniform("halves"), ...pane.halves);
      gl.uniform2f(uniform("turn"), pane.pan, pane.tilt);
      gl.uniform1f(uniform("middle"), pane.middle);
      gl.drawArrays(gl.TRIANGLE_STRIP, 0, 4);
    }
  }
}

// Phones take the graphics card from a page that is in the background.
canvas.addEventListener("webglcontextlost", (event) => {
  event.preventDefault();
  [program, tableKey, frameKey] = [null, null, null];
  update({});
});
canvas.addEventListener("webglcontextrestored", () => update({ failures: 0 }));
