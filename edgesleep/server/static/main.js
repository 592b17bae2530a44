// Choosing what to show, and keeping it up to date.

import { showAlarm } from "./alarm.js";
import { get } from "./api.js";
import { showLink, showSensors, showTonight } from "./bedside.js";
import { $, differs, notice, say } from "./dom.js";
import { showHistory } from "./history.js";
import { showNight } from "./night.js";
import { invited, useKey } from "./session.js";
import { showGoal, showScoring } from "./settings.js";
import { showTrends } from "./trends.js";

const POLL_MS = 2000;
const VIEWS = { trends: showTrends, history: showHistory, settings: showScoring };

let changes = 0, queue = Promise.resolve();

function showView(view) {
  $("main").hidden = $("nav").hidden = !view;
  $("#sign-in").hidden = true;
  for (const link of $("nav").children) {
    $(`#${link.dataset.view}-view`).hidden = link.dataset.view !== view;
    link.ariaCurrent = link.dataset.view === view ? "page" : null;
  }
}

function showSteps(ids, chosen) {
  const at = ids.indexOf(chosen);
  for (const [link, id] of [[$("#earlier"), at < 0 ? null : ids[at + 1]], [$("#later"), ids[at - 1]]]) {
    if (id == null) link.removeAttribute("href");
    else link.href = `#night-${id}`;
  }
}

async function load() {
  await useKey();
  if (invited()) return showView(null);
  const hash = location.hash.slice(1), view = Object.hasOwn(VIEWS, hash) ? hash : "night", seen = changes;
  const now = await get("now"), { preferences } = now;
  const status = now.status && !now.status.stale && now.status.reason !== "stopped" ? now.status : null;
  const whole = differs($("main"), [hash, seen, now.recent, preferences]);
  showView(view);
  showLink(status);
  showAlarm(status, preferences.alarm);
  showSensors(status, now.requests, preferences.sensor);
  showGoal(preferences.goal_min);
  $("#sign-out").hidden = !now.signed_in;
  if (view === "night") {
    const chosen = Number(hash.match(/^night-(\d+)$/)?.[1] ?? now.night) || null;
    const night = await showNight(chosen, preferences, whole);
    $("#empty").hidden = Boolean(night);
    $("#tonight").hidden = !status || chosen !== now.night;
    showSteps(now.recent.map(([id]) => id), chosen);
    showTonight(status, now.requests, night?.live ? night : null);
  } else if (whole) await VIEWS[view]();
  notice("#offline", "");
}

function failed(error) {
  changes++; // so that whatever was not drawn is drawn next time
  say("#link", "");
  notice("#advice", "");
  const signedOut = [401, 429].includes(error.status); // only a wrong token is ever limited
  if (signedOut) {
    showView(null);
    $("#sign-in").hidden = false;
  } else if (error.status === 404) location.hash = "";
  notice("#offline", signedOut || error.status === 404 ? "" : `Not up to date: ${error.message}. Trying again.`);
}

// One at a time, so that a slow reply cannot overwrite a later one.
const refresh = () => (queue = queue.then(load).catch(failed));

async function poll() {
  if (!document.hidden) await refresh();
  setTimeout(poll, POLL_MS);
}

addEventListener("changed", () => {
  changes++;
  refresh();
});
addEventListener("hashchange", async () => {
  notice("#problem", "");
  await refresh();
  scrollTo(0, 0);
  [...document.querySelectorAll("main h2")].find((heading) => heading.offsetParent)?.focus({ preventScroll: true });
});
document.addEventListener("visibilitychange", () => document.hidden || refresh());
poll();
