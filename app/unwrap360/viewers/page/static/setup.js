// The set-up's form: its fields, the measurements, Undo and Save.

import { attempt } from "./actions.js";
import { $, setOptions, singly } from "./dom.js";
import { refreshLook } from "./polling.js";
import { send, viewQuery } from "./server.js";
import { state, update, watch } from "./state.js";
import { capital } from "./words.js";

const CIRCLE_FIELDS = ["x", "y", "radius", "inner_radius"];
export const POLYGON_NAMES = { mask: "mask", ignore: "ignored part" };
const form = $("settings");
const fields = form.elements;

// Changes are made one after another, and Save waits its turn. Tells whether this one has worked.
let last = Promise.resolve();
export function change(route, body, work = "", onFailure = () => {}) {
  const query = viewQuery();
  const run = async () => {
    let hasWorked = false;
    await attempt(work, async () => {
      const { outcome } = await send(route, body, query).catch((error) => {
        onFailure(error.message);
        throw error;
      });
      hasWorked = true;
      update({ saved: "" });
      await refreshLook();
      return outcome;
    });
    return hasWorked;
  };
  last = last.then(run);
  return last;
}

export function changeCircle(index, values, onFailure) {
  const work = state.look.set_up.circles.length > 1 ? "Aligning the lenses" : "";
  return change("look", { circle: { index, ...values } }, work, onFailure);
}

function setProblem(field, words) {
  field.setCustomValidity(words);
  field.ariaInvalid = Boolean(words);
  const wrong = wrongFields().map((each) => `${nameOf(each)}: ${each.validationMessage}`);
  $("wrong-fields").textContent = wrong.join(" ");
}

const wrongFields = () => [...fields].filter((each) => each.validity?.customError);
const nameOf = (field) => field.labels[0].firstChild.textContent.trim();

function forgetProblems() {
  for (const field of wrongFields()) setProblem(field, "");
  showFields(state.look?.set_up);
}

form.onsubmit = (event) => event.preventDefault();
form.onchange = ({ target }) => {
  const { name, valueAsNumber: number } = target;
  const refuse = (words) => setProblem(target, words);
  refuse(target.type === "number" && Number.isNaN(number) ? "Give a number." : "");
  if (target.validity.customError) return;
  if (CIRCLE_FIELDS.includes(name)) return changeCircle(state.circle, { [name]: number }, refuse);
  const level = { level: [Number(fields.pitch.value), Number(fields.roll.value)] };
  const values = {
    pitch: level,
    roll: level,
    mirror: { mirror: target.checked },
    fov: { fov: number },
  };
  change("look", values[name] ?? { [name]: target.value }, "", refuse);
};

function showFields(setUp) {
  if (!setUp) return;
  const circle = setUp.circles[state.circle] ?? setUp.circles[0];
  const numbers = { ...circle, fov: setUp.fov, pitch: setUp.level[0], roll: setUp.level[1] };
  for (const [name, value] of Object.entries(numbers)) {
    const isBeingTyped =
      document.activeElement === fields[name] || fields[name]?.validity.customError;
    if (fields[name] && !isBeingTyped) fields[name].value = Math.round(value * 10) / 10;
  }
  for (const name of ["mount", "lens"]) {
    const values = setUp[name === "lens" ? "lenses" : "mounts"];
    setOptions(
      fields[name],
      values.map((value) => [value, capital(value)]),
      setUp[name],
    );
  }
  fields.mirror.checked = setUp.mirror;
  $("circle-fields").hidden = !circle;
  $("find-fov").hidden = fields.fov.disabled = !circle;
  $("circle-legend").textContent =
    setUp.circles.length > 1 ? `Circle ${state.circle + 1}` : "Circle";
  $("lenses").textContent = setUp.circles.length > 1 ? "It has one lens" : "It has two lenses";
}

const undoesSave = () =>
  !(state.look?.set_up?.steps || state.draft) && Boolean(state.look?.saving?.can_take_back);

async function undo(save = false) {
  const { draft } = state;
  if (draft?.corners.length > 1)
    return update({ draft: { ...draft, corners: draft.corners.slice(0, -1) } });
  if (draft) return update({ draft: null });
  await last;
  if (!wrongFields().length) await change("undo", { save });
  forgetProblems();
}

async function save() {
  await last;
  const leftOut = wrongFields().map(
    (each) => `${nameOf(each).toLowerCase()} ${each.value}, which was refused`,
  );
  if (state.draft?.corners.length)
    leftOut.push(`the unfinished ${POLYGON_NAMES[state.draft.kind]}`);
  attempt("Saving", async () => {
    const { outcome } = await send("save", {});
    update({ saved: leftOut.length ? `${outcome} Left out: ${leftOut.join("; ")}.` : outcome });
    refreshLook();
  });
}

const measure = (route, work) => singly(() => change(route, {}, work).then(forgetProblems));
$("level").onclick = measure("level", "Levelling");
$("find-fov").onclick = measure("fov", "Finding the field of view");
$("detect").onclick = measure("detect", "Detecting the camera");
$("lenses").onclick = measure("lenses", "Looking for the lenses");
// Undoing a Save restarts the camera, so neither Ctrl+Z nor a double click's second half does it.
$("undo").onclick = ({ detail: clicks }) => undo(undoesSave() && clicks < 2);
$("save").onclick = singly(save);
addEventListener("keydown", (event) => {
  const isUndo =
    (event.ctrlKey || event.metaKey) && event.key === "z" && !event.target.closest("input");
  if (isUndo && state.panel === "setup") undo();
});

watch(() => [state.look?.set_up, state.circle], showFields);
watch(() => [state.camera], forgetProblems);
watch(
  () => [state.look?.saving, state.saved, state.look?.set_up?.steps, state.draft],
  (saving, saved, steps, draft) => {
    $("setup-controls").hidden = !saving;
    $("no-setup").hidden = Boolean(saving);
    $("saved").textContent = saved;
    $("obstacle").textContent = saving?.obstacle ?? saving?.warning ?? "";
    $("effect").textContent = saving?.obstacle ? "" : saving?.effect;
    $("save").disabled = !saving || Boolean(saving.obstacle);
    $("undo").ariaDisabled = !(steps || draft || saving?.can_take_back);
    $("undo").textContent = undoesSave() ? "Undo Save" : "Undo";
  },
);
