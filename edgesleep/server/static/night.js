// The night on show: its state, chart and parameters, and marking it.

import { call, get } from "./api.js";
import { draw } from "./chart.js";
import { $, html, on, say } from "./dom.js";
import { NAMES, PARAMETERS, clock, day, duration } from "./format.js";
import { showLearning } from "./learning.js";

const DRAG_PX = 5;

let shown = null, epochAt = null, pressedAt = null, listed = "";

export async function showNight(id) {
  const known = shown?.night.id === id ? shown : { cursor: 0, states: [], layout: { rows: [], runs: [], ticks: [] } };
  const reply = id == null ? null : await get(`nights/${id}?after=${known.cursor}`);
  $("#night").hidden = !reply;
  if (known !== shown) $("#correct").open = false;
  for (const state of reply?.states ?? []) known.states[state.epoch] = state;
  shown = reply && { ...reply, states: known.states, layout: reply.layout ?? known.layout };
  if (shown) render();
}

function render() {
  const { night, states } = shown, time = clock(night), last = night.live && states.at(-1);
  const since = states.findLastIndex((state) => state?.state !== last?.state) + 1;
  const date = day(night.evening, { weekday: "short", year: "numeric" });
  say("#headline", last ? NAMES[last.state] : night.live ? "Starting" : date);
  $("#headline").dataset.state = last?.state ?? "";
  const when = last ? `Since ${time(since)}` : `${time(0)} – ${time(night.epochs)}`;
  const stage = last?.state === "sleep" && NAMES[last.stage];
  const interrupted = !night.finished && !night.live && "interrupted";
  say("#about", [when, stage, interrupted, ...new Set([night.name, night.sensor])].filter(Boolean).join(" · "));
  say("#zone", night.start ? `Times in ${night.time_zone}` : "Hours from the start");
  $("#tail").hidden = !states.some((state) => !state.final);
  $("#delete").hidden = night.live;
  $("#correct").hidden = !night.epochs;
  $("#from").max = $("#to").max = night.epochs - 1;
  $("#chart").setAttribute("aria-label", `Hypnogram from ${time(0)} to ${time(night.epochs)}; its figures follow`);
  renderSummary(night.summary);
  renderMarks(time);
  renderChart();
}

function renderSummary(summary) {
  $("#summary").replaceChildren(
    ...PARAMETERS.map(({ key, name, show }) => html("div", {}, html("dt", {}, name), html("dd", {}, show(summary[key])))),
  );
  const minutes = { ...summary.stage_min, no_signal: summary.no_signal_min, not_worn: summary.not_worn_min };
  const spent = Object.entries(minutes).filter(([, value]) => value);
  say("#extras", spent.map(([name, value]) => `${NAMES[name]} ${duration(value)}`).join(" · "));
}

function renderMarks(time) {
  const { night, marks } = shown, key = JSON.stringify(marks);
  if (key === listed) return; // rebuilding the list would take the keyboard's focus away
  listed = key;
  $("#marks").replaceChildren(...marks.map((mark) => {
    const text = `I was ${mark.awake ? "awake" : "asleep"}, ${time(mark.first_epoch)} – ${time(mark.last_epoch + 1)}`;
    const remove = on(html("button", { "aria-label": `Remove: ${text}` }, "Remove"), "click", async () => {
      await call("DELETE", `nights/${night.id}/marks/${mark.id}`);
      $("#correct summary").focus();
      await Promise.all([showNight(night.id), showLearning()]);
    });
    return html("li", {}, text, remove);
  }));
}

const selection = () => [$("#from").valueAsNumber, $("#to").valueAsNumber];

function renderChart() {
  if (!shown) return;
  const time = clock(shown.night), [first, last] = selection();
  for (const [end, text] of [["#from", time(first)], ["#to", time(last + 1)]]) {
    say(`${end}-time`, text);
    $(end).setAttribute("aria-valuetext", text);
  }
  epochAt = draw($("#chart"), shown, $("#correct").open && [first, last]);
}

function select(first, last) {
  $("#from").value = first;
  $("#to").value = last;
  renderChart();
}

async function mark(awake) {
  $("#correct").open = false; // at once, so that a second tap cannot mark it twice
  $("#correct summary").focus();
  const [first_epoch, last_epoch] = selection(), { id } = shown.night;
  await call("POST", `nights/${id}/marks`, { first_epoch, last_epoch, awake });
  await Promise.all([showNight(id), showLearning()]);
}

export async function deleteNight() {
  if (!confirm("Delete this night and its marks? This cannot be undone.")) return false;
  await call("DELETE", `nights/${shown.night.id}`);
  return true;
}

on($("#was-awake"), "click", () => mark(true));
on($("#was-asleep"), "click", () => mark(false));
on($("#from"), "input", () => select(selection()[0], Math.max(...selection())));
on($("#to"), "input", () => select(Math.min(...selection()), selection()[1]));
$("#correct").addEventListener("toggle", renderChart);
addEventListener("resize", renderChart);
$("#chart").addEventListener("pointerdown", (event) => {
  pressedAt = event.clientX;
  $("#chart").setPointerCapture(event.pointerId);
});
$("#chart").addEventListener("lostpointercapture", () => (pressedAt = null));
$("#chart").addEventListener("pointermove", ({ clientX }) => {
  if (pressedAt == null || Math.abs(clientX - pressedAt) < DRAG_PX) return;
  $("#correct").open = true;
  select(epochAt(Math.min(pressedAt, clientX)), epochAt(Math.max(pressedAt, clientX)));
});
