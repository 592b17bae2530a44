// The chart, and correcting the night on it: marks, bedtime and rising, nap or night.

import { change } from "./api.js";
import { draw } from "./chart.js";
import { $, differs, html, on, say } from "./dom.js";
import { EPOCH_S, clock } from "./format.js";

const DRAG_PX = 5;
const TIMES = ["bedtime", "rising"];

let shown = null, epochAt = null, pressedAt = null;

const edit = (changes) => change("PATCH", `nights/${shown.night.id}`, changes);
const selection = () => [$("#from").valueAsNumber, $("#to").valueAsNumber];

export function showCorrections(latest) {
  shown = latest;
  const { night, marks } = shown, time = clock(night);
  $("#course").hidden = !night.epochs;
  $("#from").max = $("#to").max = night.epochs - 1;
  $("#chart").setAttribute("aria-label", `Sleep and wake from ${time(0)} to ${time(night.epochs)}; the figures above sum it up`);
  for (const name of TIMES) {
    const field = $(`#${name}`), value = time(night[`${name}_s`] / EPOCH_S);
    if (!differs(field, [night.id, value, night.told[`${name}_s`]])) continue;
    field.type = night.start ? "time" : "text"; // without wall times, it is hours from the start
    field.value = field.defaultValue = value;
  }
  $("#rising").parentNode.hidden = $("#rising").disabled = night.live;
  $("#found").hidden = TIMES.every((name) => night.told[`${name}_s`] == null);
  if (differs($("#kind"), [night.id, night.told.nap])) $("#kind").value = String(night.told.nap);
  if (differs($("#marks"), [night.id, marks])) $("#marks").replaceChildren(...marks.map((mark) => listed(mark, time)));
  drawChart();
}

function listed(mark, time) {
  const text = `I was ${mark.awake ? "awake" : "asleep"}, ${time(mark.first_epoch)} – ${time(mark.last_epoch + 1)}`;
  const remove = on(html("button", { "aria-label": `Remove: ${text}` }, "Remove"), "click", async () => {
    await change("DELETE", `nights/${shown.night.id}/marks/${mark.id}`);
    $("#correct summary").focus();
  });
  return html("li", {}, text, remove);
}

function drawChart() {
  if (!shown) return;
  const time = clock(shown.night), [first, last] = selection();
  for (const [end, text] of [["#from", time(first)], ["#to", time(last + 1)]]) {
    say(`${end}-time`, text);
    $(end).setAttribute("aria-valuetext", text);
  }
  epochAt = draw($("#chart"), $("#legend"), shown, $("#correct").open && [first, last]);
}

function select(first, last) {
  $("#from").value = first;
  $("#to").value = last;
  drawChart();
}

function mark(awake) {
  $("#correct").open = false; // at once, so that a second tap cannot mark it twice
  $("#correct summary").focus();
  const [first_epoch, last_epoch] = selection();
  return change("POST", `nights/${shown.night.id}/marks`, { first_epoch, last_epoch, awake });
}

// A time that was left alone stays as found.
function editedTimes() {
  const fields = TIMES.map((name) => $(`#${name}`)).filter((field) => field.value !== field.defaultValue);
  return Object.fromEntries(fields.map(({ id, value }) => {
    const [hours, minutes] = value.split(":").map(Number);
    return shown.night.start ? [id, value] : [`${id}_s`, hours * 3600 + minutes * 60];
  }));
}

on($("#edit"), "submit", (event) => {
  event.preventDefault();
  return edit(editedTimes());
});
on($("#found"), "click", () => {
  $("#save-times").focus(); // this button is about to go
  return edit({ bedtime_s: null, rising_s: null });
});
on($("#kind"), "change", ({ target }) => edit({ nap: JSON.parse(target.value) }));
on($("#was-awake"), "click", () => mark(true));
on($("#was-asleep"), "click", () => mark(false));
on($("#from"), "input", () => select(selection()[0], Math.max(...selection())));
on($("#to"), "input", () => select(Math.min(...selection()), selection()[1]));
$("#correct").addEventListener("toggle", drawChart);
addEventListener("resize", drawChart);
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
