// The night on show: fetching it, its heading, its note, export and deletion.

import { call, change, download, get } from "./api.js";
import { showCorrections } from "./correct.js";
import { $, differs, on, say } from "./dom.js";
import { showFigures, showStages } from "./figures.js";
import { NAMES, clock, day, joined } from "./format.js";

const NOTE_PAUSE_MS = 800, LAST_NIGHT_MS = 18 * 3600 * 1000;

let shown = null, unsaved = null, noteTimer = null;

// Unless `whole`, only the states that are new are fetched.
export async function showNight(id, { goal_min, stages }, whole) {
  const known = !whole && shown?.night.id === id ? shown : { cursor: 0, states: [], ticks: [], hindsight: { runs: [], not_worn: [], out_of_bed: [] } };
  const reply = id == null ? null : await get(`nights/${id}?after=${known.cursor}`);
  $("#night").hidden = !reply;
  if (differs($("#night"), id)) {
    $("#correct").open = $("#more").open = false;
    $("#note").value = reply?.night.note ?? "";
    say("#noted", "");
  }
  for (const state of reply?.states ?? []) known.states[state.epoch] = state;
  shown = reply && { ...reply, states: known.states, ticks: reply.layout?.ticks ?? known.ticks, hindsight: reply.hindsight ?? known.hindsight };
  if (!shown) return null;
  const { night } = shown;
  showHeading(shown);
  showFigures(shown, goal_min);
  showStages(shown, stages);
  showCorrections(shown);
  if (differs($("#note"), night.note) && !unsaved && document.activeElement !== $("#note")) $("#note").value = night.note ?? "";
  say("#source", joined(...new Set([night.name, night.sensor]), night.start ? `Times in ${night.time_zone}` : "Hours from the start"));
  $("#delete").hidden = night.live;
  return night;
}

function showHeading({ night, states }) {
  const last = night.live && states.at(-1), slept = night.summary.total_sleep_min;
  $("#headline").dataset.state = last?.state ?? "";
  if (night.live) {
    const since = states.findLastIndex((state) => state?.state !== last?.state) + 1;
    say("#headline", last ? NAMES[last.state] : "Starting");
    say("#about", last ? joined(`Since ${clock(night)(since)}`, slept ? "figures so far" : "no sleep yet") : "The first state comes in a minute.");
    return;
  }
  const date = day(night.evening, { weekday: "short", year: "numeric" }), ago_ms = Date.now() - Date.parse(night.rising ?? night.end);
  const title = night.nap && slept ? "Nap" : slept && ago_ms < LAST_NIGHT_MS ? "Last night" : null;
  say("#headline", title ?? day(night.evening, { weekday: "long" }));
  const named = night.source !== "live" && night.name;
  say("#about", joined(title ? date : !night.evening.startsWith(new Date().getFullYear()) && night.evening.slice(0, 4), named, !slept && "no sleep was found", !night.finished && "interrupted"));
}

async function saveNote() {
  clearTimeout(noteTimer);
  const saving = unsaved;
  if (!saving) return;
  await call("PATCH", `nights/${saving.id}`, { note: saving.note });
  if (unsaved !== saving) return;
  unsaved = null;
  if (shown?.night.id === saving.id) say("#noted", "Saved");
}

$("#note").addEventListener("input", () => {
  unsaved = { id: shown.night.id, note: $("#note").value };
  say("#noted", "");
  clearTimeout(noteTimer);
  noteTimer = setTimeout(() => $("#note").dispatchEvent(new Event("pause")), NOTE_PAUSE_MS);
});
for (const type of ["pause", "blur"]) on($("#note"), type, saveNote);
on($("#stages"), "change", ({ target }) => change("PATCH", "preferences", { stages: target.checked }));
for (const button of $("#exports").children) on(button, "click", () => download(`nights/${shown.night.id}/export/${button.value}`));
on($("#delete"), "click", async () => {
  if (!confirm("Delete this night, with its note and corrections? This cannot be undone.")) return;
  await change("DELETE", `nights/${shown.night.id}`);
  location.hash = "";
});
