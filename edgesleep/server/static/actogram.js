// When the sleeper slept: a row a day, from noon to noon, cut to the hours that have anything in them.

import { label, legend, svg } from "./dom.js";
import { day, timeOfDay } from "./format.js";

const LEFT = 76, RIGHT = 16, TOP = 20, TALLEST_ROW = 17, MOST_HEIGHT = 560, LABEL_PX = 14, TICK_PX = 48;
const NOON_MIN = 720, DAY_MIN = 1440;
const KINDS = { sleep: ["sleep", "Asleep"], in_bed: ["bed", "Awake in bed"], nap: ["nap", "Nap"] };

const afterNoon = (iso) => (Number(iso.slice(11, 13)) * 60 + Number(iso.slice(14, 16)) + NOON_MIN) % DAY_MIN;

export function drawActogram(node, legendNode, { actogram, nights }) {
  const spans = actogram.flatMap((row) => row.spans);
  const first = 60 * Math.floor(spans.reduce((least, span) => Math.min(least, span.from_min), DAY_MIN) / 60);
  const last = 60 * Math.ceil(spans.reduce((most, span) => Math.max(most, span.to_min), first + 60) / 60);
  const perMin = Math.max(1, node.clientWidth - LEFT - RIGHT) / (last - first), x = (minutes) => LEFT + (minutes - first) * perMin;
  const pitch = Math.max(2, Math.min(TALLEST_ROW, Math.floor(MOST_HEIGHT / actogram.length)));
  const height = pitch > 8 ? pitch - 5 : Math.max(2, pitch - 1), bottom = TOP + pitch * actogram.length;
  const every = pitch >= LABEL_PX ? 1 : 7 * Math.ceil((2 * LABEL_PX) / pitch / 7);
  const step = 60 * ([1, 2, 3, 4].find((hours) => hours * 60 * perMin >= TICK_PX) ?? 6), nodes = [];
  for (let minutes = step * Math.ceil(first / step); minutes <= last; minutes += step) {
    nodes.push(svg("path", { class: "grid", d: `M${x(minutes)} ${TOP - 4}V${bottom}` }), label(x(minutes), 10, timeOfDay(minutes + NOON_MIN), "middle"));
  }
  const byDate = new Map(nights.filter((night) => night.midpoint).map((night) => [night.date, night]));
  actogram.toReversed().forEach(({ date, spans }, ago) => {
    const y = TOP + ago * pitch, night = byDate.get(date);
    if (ago % every === 0) nodes.push(label(0, y + height / 2 + 4, day(date, every > 1 ? {} : undefined)));
    // A path for each kind, since a year has many thousand spans.
    for (const kind of ["in_bed", "sleep", "nap"]) {
      const boxes = spans.filter((span) => span.kind === kind).map((span) => `M${x(span.from_min)} ${y}H${x(span.to_min)}v${height}H${x(span.from_min)}z`);
      if (boxes.length) nodes.push(svg("path", { class: `block ${KINDS[kind][0]}`, d: boxes.join("") }));
    }
    if (night) nodes.push(svg("rect", { class: "block midpoint", x: x(afterNoon(night.midpoint)) - 1, y, width: 2, height }));
  });
  node.setAttribute("height", bottom);
  node.setAttribute("aria-label", "Sleep by the clock, a row a day; History lists each night’s times");
  node.replaceChildren(...nodes);
  const shown = Object.keys(KINDS).filter((kind) => spans.some((span) => span.kind === kind));
  legendNode.replaceChildren(...shown.map((kind) => legend(...KINDS[kind])), ...(byDate.size ? [legend("midpoint", "Midpoint")] : []));
}
