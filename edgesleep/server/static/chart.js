// The night as it is known afterwards, with activity and heart rate beneath it.

import { label, legend, svg } from "./dom.js";
import { EPOCH_S, NAMES } from "./format.js";

const LEFT = 46, RIGHT = 2, TOP = 8, ROW = 32, BLOCK = 20, PANEL = 44, GAP = 14;
const SHORTEST_EPOCHS = 60, TICK_PX = 44;
const GAPS = ["no_signal", "not_worn"];
const ROWS = ["wake", "R", "NREM", "LIGHT", "N1", "N2", "DEEP", "N3", "sleep"];

// In the evening nothing says yet when the time in bed begins.
const hasBed = (night) => !night.live || night.told.bedtime_s != null || night.summary.total_sleep_min > 0;

// Runs of epochs that look alike. A `row` of null is a gap, drawn across all rows.
function stretches({ night, states, marks, hindsight }) {
  const known = [], found = [];
  for (const [first, last, state, stage] of hasBed(night) ? hindsight.runs : []) {
    for (let epoch = first; epoch <= last; epoch++) known[epoch] = { state, stage };
  }
  states.forEach((said, epoch) => {
    const marked = marks.findLast((mark) => mark.first_epoch <= epoch && epoch <= mark.last_epoch);
    const holds = ([first, stop]) => first <= epoch && epoch < stop, putDown = hindsight.not_worn.some(holds);
    // The runs cover only the time in bed.
    const { state, stage } = known[epoch] ?? (marked ? { state: marked.awake ? "wake" : "sleep" } : putDown ? { state: "not_worn" } : said);
    const row = GAPS.includes(state) ? null : state === "sleep" ? (stage ?? state) : state;
    let kind = row ?? state;
    if (state === "not_worn" && !GAPS.includes(said.state)) kind = "taken_back";
    else if (!known[epoch]) kind = row && hasBed(night) ? "outside" : kind;
    else if (hindsight.out_of_bed.some(holds)) kind = "up";
    const provisional = Boolean(row) && !said.final && !marked && night.live, before = found.at(-1);
    if (before?.kind === kind && before.row === row && before.provisional === provisional) before.end = epoch + 1;
    else found.push({ first: epoch, end: epoch + 1, row, kind, provisional });
  });
  return found;
}

// Sleep without a stage has a row of its own, unless all of it lies outside the time in bed.
function rowsOf(runs) {
  const used = new Set(["wake", ...runs.filter((run) => run.row && run.kind !== "outside").map((run) => run.row)]);
  return used.size > 1 ? [...used].sort((a, b) => ROWS.indexOf(a) - ROWS.indexOf(b)) : ["wake", "sleep"];
}

function hypnogram(runs, rows, x) {
  const y = (row) => TOP + ((rows.includes(row) ? rows.indexOf(row) : rows.length - 1) + 0.5) * ROW;
  const steps = runs.map((run, at) => (run.row && runs[at - 1]?.row ? `M${x(run.first)} ${y(runs[at - 1].row)}V${y(run.row)}` : ""));
  const height = (run) => BLOCK + (run.row ? 0 : (rows.length - 1) * ROW);
  return [
    ...rows.map((row) => label(0, y(row) + 4, NAMES[row] ?? row)),
    svg("path", { class: "steps", d: steps.join("") }),
    ...runs.map((run) =>
      svg("rect", {
        class: `block ${run.kind}${run.provisional ? " provisional" : ""}`,
        x: x(run.first), y: y(run.row ?? rows[0]) - BLOCK / 2, rx: 3,
        width: Math.max(1, x(run.end) - x(run.first)), height: height(run),
      })),
  ];
}

function activity(states, x, top) {
  const moving = states.filter((state) => state.counts > 0);
  const most = moving.reduce((most, state) => Math.max(most, state.counts), 1);
  // A square root, so that a twitch still shows beside a trip to the bathroom.
  const bars = moving.map((s) => `M${x(s.epoch + 0.5)} ${top + PANEL}v${-PANEL * Math.sqrt(s.counts / most)}`);
  return [label(0, top + PANEL / 2 + 4, "Motion"), svg("path", { class: "activity", d: bars.join("") })];
}

function heart(states, x, top) {
  // Averaged over the epochs that share a few pixels, or a phone would draw a smear.
  const reach = Math.floor(1 / (x(1) - x(0)));
  const beating = states.filter((state) => state.bpm != null).map(({ epoch }) => {
    const near = states.slice(Math.max(0, epoch - reach), epoch + reach + 1).filter((state) => state.bpm != null);
    return { epoch, bpm: near.reduce((sum, state) => sum + state.bpm, 0) / near.length };
  });
  const rates = beating.map((state) => state.bpm).sort((a, b) => a - b);
  const low = rates[0], high = rates.at(-1);
  const y = (bpm) => top + PANEL * (high > low ? (high - bpm) / (high - low) : 0.5);
  const line = beating.map((s) => `${states[s.epoch - 1]?.bpm == null ? "M" : "L"}${x(s.epoch + 0.5)} ${y(s.bpm)}h0`);
  return [
    label(0, top + 18, "Heart"), label(0, top + 32, `${Math.round(low)}–${Math.round(high)}`),
    svg("path", { class: "heart", d: line.join("") }),
  ];
}

function axis(ticks, span, x, bottom) {
  const every = ticks.length > 1 ? Math.ceil(TICK_PX / (x(ticks[1][0]) - x(ticks[0][0]))) : 1;
  return ticks.filter(([epoch], at) => at % every === 0 && x(epoch) < x(span) - 15).flatMap(([epoch, time]) => [
    svg("path", { class: "grid", d: `M${x(epoch)} ${TOP}V${bottom}` }),
    label(x(epoch), bottom + 16, time, "middle"),
  ]);
}

// The rows speak for themselves; everything else that the chart shows is named.
function key(runs, { night, marks }) {
  const kinds = new Set(runs.filter((run) => run.kind !== run.row).map((run) => run.kind));
  if (runs.some((run) => run.provisional)) kinds.add("provisional");
  return [
    ...(hasBed(night) ? [legend("in_bed", "In bed")] : []),
    ...[...kinds].map((kind) => legend(kind, NAMES[kind])),
    ...(marks.length ? [legend("mark", "Corrected")] : []),
  ];
}

// `shown.states` is indexed by epoch. Returns a function from a pointer's clientX to an epoch.
export function draw(node, legendNode, shown, selection) {
  const { night, states, marks, ticks } = shown, runs = stretches(shown);
  const span = Math.max(SHORTEST_EPOCHS, night.epochs), width = Math.max(1, node.clientWidth - LEFT - RIGHT);
  const x = (epoch) => LEFT + (width * Math.min(span, Math.max(0, epoch))) / span;
  const rows = rowsOf(runs);
  const band = (kind, first, end, y, height) =>
    svg("rect", { class: kind, x: x(first), y, rx: 2, width: Math.max(2, x(end) - x(first)), height });
  const nodes = hypnogram(runs, rows, x);
  let bottom = TOP + rows.length * ROW;
  for (const [name, panel] of [["bpm", heart], ["counts", activity]]) {
    if (!states.some((state) => state[name] != null)) continue;
    nodes.push(...panel(states, x, bottom + GAP));
    bottom += GAP + PANEL;
  }
  if (hasBed(night)) nodes.unshift(band("block in_bed", night.bedtime_s / EPOCH_S, night.rising_s / EPOCH_S, TOP, bottom - TOP));
  nodes.push(...marks.map((mark) => band("block mark", mark.first_epoch, mark.last_epoch + 1, 1, 4)));
  if (selection) nodes.push(band("selection", selection[0], selection[1] + 1, TOP, bottom - TOP));
  node.setAttribute("height", bottom + 24);
  node.replaceChildren(...axis(ticks, span, x, bottom + 2), ...nodes);
  legendNode.replaceChildren(...key(runs, shown));
  return (clientX) => Math.floor(((clientX - node.getBoundingClientRect().left - LEFT) / width) * span);
}
