// The presenter's buttons and fields. The demo checks each value, and its answer shows beside it.

import { send } from "./connection.js";
import { byId, html, setText } from "./dom.js";
import { clock } from "./format.js";

const ANSWER_MS = 8000;
const slider = byId("slider");
const satellites = byId("move").querySelector("select");

let sliding = false;
let seeking = false;
let wantedTime = null;

function answer(control, text, refused) {
  const bubble = html("span", { class: "answer", role: refused ? "alert" : "status" }, text);
  control.append(bubble);
  const beyond = bubble.getBoundingClientRect().right - document.documentElement.clientWidth + 8;
  if (beyond > 0) bubble.style.left = `${-beyond}px`;
  setTimeout(() => bubble.remove(), ANSWER_MS);
}

function download(text) {
  const href = URL.createObjectURL(new Blob([text], { type: "application/toml" }));
  html("a", { href, download: "scenario.toml" }).click();
  setTimeout(() => URL.revokeObjectURL(href), ANSWER_MS);
}

function commandOf(button, control) {
  const name = control.dataset.node ?? control.dataset.name ?? control.querySelector("select")?.value ?? "";
  const fields = [...control.querySelectorAll("input")].filter(({ dataset }) => (dataset.for ?? button.dataset.do) === button.dataset.do);
  const values = "keyed" in control.dataset
    ? [...new FormData(control)].map((pair) => pair.join("="))
    : fields.map((field) => field.value);
  return { do: button.dataset.do, name, values };
}

async function obey(button) {
  const [control, dialog] = [button.closest(".control"), button.closest("dialog")];
  for (const old of document.querySelectorAll(".answer")) old.remove();
  const reply = await send(commandOf(button, control));
  if (reply.refused) return answer(control, reply.refused, true);
  for (const field of control.querySelectorAll("input")) delete field.dataset.edited;
  dialog?.close();
  if (reply.message) answer(control, reply.message, false);
  if (reply.scenario) download(reply.scenario);
  // A browser opens no window for a click that was long ago.
  if (reply.report && !window.open(reply.report)) {
    answer(control, html("a", { href: reply.report, target: "_blank" }, "Open the report"), false);
  }
}

/** One seek at a time, and then the latest: a drag makes dozens a second. */
async function seek() {
  wantedTime = slider.value;
  if (seeking) return;
  seeking = true;
  while (wantedTime !== null) {
    const values = [String(Math.min(Number(wantedTime), Number(slider.max)))];
    wantedTime = null;
    await send({ do: "seek", values });
  }
  seeking = false;
}

// Enter in a field also comes here, as a click on the first button of its form.
document.addEventListener("click", (event) => {
  const { opens, closes } = event.target.dataset;
  if (opens) byId(opens).showModal();
  if (closes !== undefined) event.target.closest("dialog").close();
  const button = event.target.closest("button[data-do]");
  if (!button) return;
  event.preventDefault();
  obey(button);
});
document.addEventListener("input", (event) => { event.target.dataset.edited = ""; });
slider.addEventListener("input", seek);
slider.addEventListener("pointerdown", () => { sliding = true; });
for (const end of ["pointerup", "pointercancel"]) addEventListener(end, () => { sliding = false; });

function showValue(id, value) {
  const field = byId(id).querySelector("input");
  const typing = "edited" in field.dataset && field.form.matches(":focus-within, :hover, :has(.answer)");
  if (typing || field.value === String(value)) return;
  delete field.dataset.edited;
  field.value = value;
}

function relabel(id, verb, text) {
  byId(id).dataset.do = verb;
  setText(byId(id), text);
}

export function showControls(status, scene) {
  document.body.classList.toggle("can-fly", status.can_fly);
  relabel("pause", ...(status.paused ? ["resume", "Resume"] : ["pause", "Pause"]));
  relabel("tour", ...(status.tour ? ["end-tour", "End the tour"] : ["tour", "Guided tour"]));
  relabel("reset", "reset", status.mode === "playback" && status.can_fly ? "Fly again" : "Reset");
  byId("next").hidden = !status.tour;
  showValue("speed", status.speed);
  if (status.mode === "playback") {
    slider.max = status.duration_s;
    if (!sliding && !seeking) slider.value = status.time_s;
    setText(byId("duration"), clock(status.duration_s));
  }
  if (scene?.kind !== "formation") return;
  showValue("loss", Number((scene.loss * 100).toFixed(4)));
  showValue("range", scene.range_m);
  const names = scene.satellites.map(({ name }) => name);
  if (names.join("\n") !== [...satellites.options].map(({ value }) => value).join("\n")) {
    satellites.replaceChildren(...names.map((name) => html("option", { value: name }, name)));
  }
}
