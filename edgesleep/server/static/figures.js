// A night's figures. One that the sensor could not give is left out.

import { $, differs, figure, html, say, svg } from "./dom.js";
import { EPOCH_S, NAMES, PARAMETERS, VITALS, clock, duration, joined, standing } from "./format.js";

function showDial({ nap: short, live, summary: { total_sleep_min: asleep } }, goal_min) {
  const nap = short && !live; // every night is short at first
  const goal = nap ? null : goal_min, share = goal ? Math.min(1, asleep / goal) : 1;
  say("#asleep", duration(asleep));
  say("#goal-met", !goal ? "asleep" : asleep >= goal ? "asleep · goal met" : `asleep · goal ${duration(goal).replace(" 00", "")}`);
  $("#set-goal").hidden = Boolean(nap || goal);
  $("#reached").setAttribute("stroke-dasharray", `${100 * share} 100`);
  $("#reached").setAttribute("opacity", goal ? 1 : 0.4);
}

function times(night) {
  const time = clock(night), inBed = night.summary.time_in_bed_min;
  const moment = (name, key) =>
    night[key] != null && figure(name, time(night[key] / EPOCH_S), night.told[key] == null ? "" : html("small", {}, " set"));
  return [moment("Bedtime", "bedtime_s"), !night.live && moment("Got up", "rising_s"), inBed != null && figure("In bed", duration(inBed))];
}

// The usual range takes the middle half of the gauge.
function gauge(value, { low, high }, unusual) {
  const at = Math.min(97, Math.max(3, 25 + (50 * (value - low)) / (high - low || 1)));
  const bar = (kind, x, width) => svg("rect", { class: kind, x, width, y: 4, height: 6, rx: 3 });
  return svg("svg", { class: "gauge", "aria-hidden": true },
    bar("track", 0, "100%"), bar("usual", "25%", "50%"),
    svg("circle", { class: unusual ? "dot unusual" : "dot", cx: `${at}%`, cy: 7, r: 6 }));
}

function vital({ name, unit }, value, usual) {
  const node = html("div", { class: "card" },
    html("dt", {}, name), html("dd", { class: "value" }, String(Math.round(value)), html("small", {}, ` ${unit}`)));
  if (!usual) return node;
  const stands = standing(value, usual), words = { within: "Usual", above: "Above usual", below: "Below usual" }[stands];
  const range = `${Math.round(usual.low)}\u2060–\u2060${Math.round(usual.high)}`; // never broken across lines
  node.append(html("dd", { class: "small" }, gauge(value, usual, stands !== "within"), `${words} ${range}`));
  return node;
}

export function showFigures({ night, usual }, goal_min) {
  if (!differs($("#hero"), [night, usual, goal_min])) return;
  const { summary } = night, given = ({ key }) => summary[key] != null;
  $("#hero").hidden = !summary.total_sleep_min;
  showDial(night, goal_min);
  $("#times").replaceChildren(...times(night).filter(Boolean));
  $("#summary").replaceChildren(...PARAMETERS.filter(given).map(({ key, name, show }) => figure(name, show(summary[key]))));
  $("#vitals").replaceChildren(...VITALS.filter(given).map((one) => vital(one, summary[one.key], !night.nap && usual?.[one.key])));
  const minutes = { up: summary.out_of_bed_min, no_signal: summary.no_signal_min, not_worn: summary.not_worn_min };
  say("#extras", joined(...Object.entries(minutes).map(([name, value]) => value && `${NAMES[name]} ${duration(value)}`)));
}

export function showStages({ night, states, hindsight }, wanted) {
  const minutes = Object.entries(hindsight.stage_min ?? night.summary.stage_min ?? {}).filter(([stage]) => stage !== "W");
  const spent = joined(...minutes.map(([stage, value]) => `${NAMES[stage] ?? stage} ${duration(value)}`));
  $("#stages").parentNode.hidden = states.some((state) => state.stage); // a staging model scored it, so it has them anyway
  if (differs($("#stages"), wanted)) $("#stages").checked = wanted;
  const none = wanted && night.summary.total_sleep_min ? "This night’s signals cannot give stages." : "";
  say("#rough", spent ? `${spent}. Stages are rough: they are estimated without brain waves, and are often wrong.` : none);
}
