// The hypnogram, with activity and heart rate beneath it. The server decides its rows, runs and ticks.

import { svg } from "./dom.js";
import { NAMES } from "./format.js";

const LEFT = 58, RIGHT = 6, ROW = 32, BLOCK = 18, PANEL = 52, GAP = 18;
const SHORTEST_EPOCHS = 60;

const label = (x, y, text, anchor = "start") => svg("text", { x, y, "text-anchor": anchor }, text);

function hypnogram({ rows, runs }, x) {
  const y = (row) => (row + 0.5) * ROW;
  const steps = runs.map((run, at) => `${at ? "L" : "M"}${x(run.first)} ${y(run.row)}H${x(run.first + run.length)}`);
  return [
    ...rows.map((name, row) => label(0, y(row) + 4, NAMES[name] ?? name)),
    svg("path", { class: "steps", d: steps.join("") }),
    ...runs.map((run) =>
      svg("rect", {
        class: `block ${rows[run.row]}${run.final ? "" : " provisional"}`,
        x: x(run.first), y: y(run.row) - BLOCK / 2, rx: 2,
        width: Math.max(1, x(run.length) - x(0)), height: BLOCK,
      })),
  ];
}

function activity(states, x, top) {
  const moving = states.filter((state) => state.counts > 0);
  const most = moving.reduce((most, state) => Math.max(most, state.counts), 1);
  // A square root, so that a twitch still shows beside a trip to the bathroom.
  const bars = moving.map((s) => `M${x(s.epoch + 0.5)} ${top + PANEL}v${-PANEL * Math.sqrt(s.counts / most)}`);
  return [label(0, top + PANEL / 2 + 4, "Activity"), svg("path", { class: "activity", d: bars.join("") })];
}

function heart(states, x, top) {
  const beating = states.filter((state) => state.bpm != null);
  const rates = beating.map((state) => state.bpm).sort((a, b) => a - b);
  const low = rates[0], high = rates.at(-1);
  const y = (bpm) => top + PANEL * (high > low ? (high - bpm) / (high - low) : 0.5);
  const line = beating.map((s) => `${states[s.epoch - 1]?.bpm == null ? "M" : "L"}${x(s.epoch + 0.5)} ${y(s.bpm)}h0`);
  return [
    label(0, top + 16, "Heart"), label(0, top + 30, `${low}–${high}`), label(0, top + 44, "bpm"),
    svg("path", { class: "heart", d: line.join("") }),
  ];
}

function axis(ticks, span, x, bottom) {
  return ticks.filter(([epoch]) => x(epoch) < x(span) - 10).flatMap(([epoch, time]) => [
    svg("path", { class: "grid", d: `M${x(epoch)} 0V${bottom}` }),
    label(x(epoch), bottom + 16, time, "middle"),
  ]);
}

// `states` is indexed by epoch. Returns a function from a pointer's clientX to an epoch.
export function draw(node, { night, states, marks, layout }, selection) {
  const span = Math.max(SHORTEST_EPOCHS, night.epochs), width = Math.max(1, node.clientWidth - LEFT - RIGHT);
  const x = (epoch) => LEFT + (width * epoch) / span;
  const { rows, ticks } = layout;
  const band = (kind, first, last, height) =>
    svg("rect", { class: kind, x: x(first), y: 0, width: Math.max(2, x(last + 1) - x(first)), height });
  const nodes = marks.map((mark) =>
    band(`mark block ${mark.awake ? "wake" : "sleep"}`, mark.first_epoch, mark.last_epoch, rows.length * ROW));
  nodes.push(...hypnogram(layout, x));
  let bottom = rows.length * ROW;
  for (const [key, panel] of [["counts", activity], ["bpm", heart]]) {
    if (!states.some((state) => state[key] != null)) continue;
    nodes.push(...panel(states, x, bottom + GAP));
    bottom += GAP + PANEL;
  }
  if (selection) nodes.push(band("selection", ...selection, bottom));
  node.setAttribute("height", bottom + 24);
  node.replaceChildren(...axis(ticks, span, x, bottom + 2), ...nodes);
  return (clientX) => Math.floor(((clientX - node.getBoundingClientRect().left - LEFT) / width) * span);
}
