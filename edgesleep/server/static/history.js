// The nights, a page at a time, with the naps apart.

import { get } from "./api.js";
import { $, differs, html, on, say, svg } from "./dom.js";
import { EPOCH_S, clock, day, duration, joined } from "./format.js";

const FULL_BAR_MIN = 600;

const pages = [""]; // the query of each page up to the one on show
let older = null;

function row(night) {
  const time = clock(night), date = night.evening, thisYear = date.startsWith(new Date().getFullYear());
  // An unfinished night's figures would be out of date at once; opening it shows them.
  const { total_sleep_min: asleep, efficiency_percent: efficiency } = night.finished ? night.summary : {};
  const span = `${time((night.bedtime_s ?? 0) / EPOCH_S)} – ${time(night.rising_s == null ? night.epochs : night.rising_s / EPOCH_S)}`;
  const about = joined(night.finished ? span : night.live ? "being recorded" : "interrupted", night.note || (night.source !== "live" && night.name));
  const bar = (kind, share) => svg("rect", { class: kind, width: `${100 * Math.min(1, share)}%`, height: 8, rx: 4 });
  return html("li", {}, html("a", { href: `#night-${night.id}` },
    html("span", {}, day(date, { weekday: "short", year: thisYear ? undefined : "numeric" }), html("small", {}, about)),
    svg("svg", { height: 8, "aria-hidden": true }, ...(asleep ? [bar("track", 1), bar(night.nap ? "block nap" : "block", asleep / FULL_BAR_MIN)] : [])),
    html("span", {}, asleep == null ? "" : duration(asleep), html("small", { title: "Efficiency" }, asleep ? `${Math.round(efficiency)}%` : ""))));
}

export async function showHistory() {
  const page = await get(`nights?${pages.at(-1)}`);
  if (!page.nights.length && pages.length > 1) {
    pages.pop();
    return showHistory();
  }
  older = page.older;
  say("#no-history", page.nights.length ? "" : "Your nights will be listed here.");
  for (const [section, naps] of [["#nights", false], ["#naps", true]]) {
    const listed = page.nights.filter((night) => Boolean(night.nap && !night.live) === naps);
    $(section).hidden = !listed.length;
    if (differs($(section), listed)) $(`${section} ul`).replaceChildren(...listed.map(row));
  }
  $("#pages").hidden = !older && pages.length === 1;
  $("#older").disabled = !older;
  $("#newer").disabled = pages.length === 1;
}

async function turn() {
  await showHistory();
  $("#history-view h2").focus();
}

on($("#older"), "click", () => {
  if (older !== pages.at(-1)) pages.push(older);
  return turn();
});
on($("#newer"), "click", () => {
  if (pages.length > 1) pages.pop();
  return turn();
});
