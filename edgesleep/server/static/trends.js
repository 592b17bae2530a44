// The weeks: when the sleeper slept, and each figure by the night, or by the week in the longer periods.

import { drawActogram } from "./actogram.js";
import { get } from "./api.js";
import { $, figure, html, label, on, say, svg } from "./dom.js";
import { PARAMETERS, VITALS, day, duration, joined, standing } from "./format.js";

const DAY_MS = 86400000, HEIGHT = 72, MOST_BARS = 91, FEWEST_BARS = 7;
const ASLEEP = { key: "total_sleep_min", name: "Time asleep", show: duration };

let shown = null;

const mean = (values) => (values.length ? values.reduce((sum, value) => sum + value) / values.length : null);
const percent = (share) => `${100 * share}%`;

// The nights that have `key`, as columns whose `x` and `width` are shares of the plot's width.
function columns(nights, key) {
  const end = Date.parse(nights.at(-1).date), ago = (night) => (end - Date.parse(night.date)) / DAY_MS;
  const days = ago(nights[0]) + 1, each = days > MOST_BARS + 1 ? 7 : 1, slots = Math.max(FEWEST_BARS, Math.ceil(days / each));
  const groups = new Map();
  for (const night of nights.filter((night) => night.summary[key] != null)) {
    const slot = slots - 1 - Math.floor(ago(night) / each);
    groups.set(slot, [...(groups.get(slot) ?? []), night]);
  }
  return [...groups].map(([slot, group]) => ({
    x: slot / slots, width: 1 / slots, date: group[0].date,
    value: mean(group.map((night) => night.summary[key])), usual: group.at(-1).usual[key],
  }));
}

function bars(found, show, goal) {
  const top = Math.max(1, goal ?? 0, ...found.map(({ value }) => value)), y = (value) => Math.min(HEIGHT - 1, HEIGHT * (1 - value / top));
  const nodes = found.map(({ x, width, date, value }) =>
    svg("rect", { class: "block", x: percent(x + 0.17 * width), width: percent(0.66 * width), y: y(value), height: HEIGHT - y(value), rx: 2 },
      svg("title", {}, `${day(date)}: ${show(value)}`)));
  return goal ? [...nodes, svg("line", { class: "goal", x2: "100%", y1: y(goal), y2: y(goal) })] : nodes;
}

function dots(found, show) {
  const all = found.flatMap(({ value, usual }) => (usual ? [value, usual.low, usual.high] : [value]));
  const low = Math.floor(Math.min(...all)) - 1, high = Math.ceil(Math.max(...all)) + 1, y = (value) => (HEIGHT * (high - value)) / (high - low);
  return [
    ...found.filter(({ usual }) => usual).map(({ x, width, usual }) =>
      svg("rect", { class: "usual", x: percent(x), width: percent(width), y: y(usual.high), height: y(usual.low) - y(usual.high), "shape-rendering": "crispEdges" })),
    ...found.map(({ x, width, date, value, usual }) =>
      svg("circle", { class: usual && standing(value, usual) !== "within" ? "dot unusual" : "dot", cx: percent(x + width / 2), cy: y(value), r: found.length > 40 ? 2 : 3 },
        svg("title", {}, `${day(date)}: ${show(value)}`))),
  ];
}

function plot({ key, name, unit, show = (value) => `${Math.round(value)} ${unit}` }, nights, { averages, goal }) {
  const found = nights.length ? columns(nights, key) : [], values = found.map(({ value }) => value), asleep = key === ASLEEP.key;
  const [least, most] = values.length ? [Math.min(...values), Math.max(...values)].map(show) : [];
  const range = least !== most && `${least} to ${most}`;
  const aside = joined(range, asleep && goal && `goal of ${duration(goal.sleep_min)} met on ${goal.met} of ${goal.of}`, found.some(({ usual }) => usual) && "usual range shaded");
  const card = html("figure", { class: `card ${asleep ? "wide" : unit ? "vital" : ""}` },
    html("figcaption", {}, html("div", { class: "row spread" }, html("h3", {}, name), html("b", { class: "value" }, show(averages[key]))), html("small", {}, aside)));
  if (found.length < 2) return card;
  card.append(svg("svg", { height: HEIGHT + 18, "aria-hidden": true },
    svg("line", { class: "grid", x2: "100%", y1: HEIGHT, y2: HEIGHT }),
    ...(unit ? dots(found, show) : bars(found, show, asleep ? goal?.sleep_min : null)),
    label(percent(Math.min(0.4, columns(nights, ASLEEP.key)[0]?.x ?? 0)), HEIGHT + 16, day(nights[0].date, { year: "numeric" })),
    label("100%", HEIGHT + 16, day(nights.at(-1).date, { year: "numeric" }), "end")));
  return card;
}

function showRhythm() {
  if (!shown || !$("#trends").offsetParent) return;
  const { averages, regularity: { index, pairs, least_pairs }, actogram } = shown;
  $("#rhythm").parentNode.hidden = !actogram.length;
  const figures = [["Bedtime", averages.bedtime], ["Got up", averages.rising], ["Midpoint", averages.midpoint], ["Regularity", index == null ? null : Math.round(index)]];
  $("#rhythm").replaceChildren(...figures.filter(([, value]) => value != null).map(([name, value]) => figure(name, String(value))));
  say("#regularity", index == null
    ? `Regularity needs ${least_pairs} pairs of nights in a row, and has ${pairs}.`
    : "The Sleep Regularity Index is 100 if you sleep at the same times every day, and 0 if at random.");
  drawActogram($("#actogram"), $("#actogram-legend"), shown);
}

export async function showTrends() {
  const weeks = $("#weeks").value, reply = await get(`trends?weeks=${weeks}`);
  if (weeks !== $("#weeks").value) return; // another period was chosen meanwhile
  shown = reply;
  const { nights, naps, averages } = shown, dated = nights.filter((night) => night.date);
  $("#trends").hidden = !nights.length;
  // The period ends at the newest record. If that is a nap, a longer period may still have nights.
  $("#weeks").hidden = !nights.length && !naps.length;
  const few = [naps.length ? "This period has only naps." : "Trends begin with your first full night.", "One night"];
  say("#period", few[nights.length] ?? `Averages of ${nights.length} nights`);
  $("#plots").replaceChildren(...[ASLEEP, ...VITALS, ...PARAMETERS].filter(({ key }) => averages[key] != null).map((one) => plot(one, dated, shown)));
  showRhythm();
}

on($("#weeks"), "change", showTrends);
addEventListener("resize", showRhythm);
