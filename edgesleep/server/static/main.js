// Signing in, choosing the night to show, and keeping the page up to date.

import { call, get } from "./api.js";
import { $, notice, on, say } from "./dom.js";
import { showHistory } from "./history.js";
import { showLearning } from "./learning.js";
import { deleteNight, showNight } from "./night.js";
import { showTrends } from "./trends.js";

const POLL_MS = 2000;

let recent = null, queue = Promise.resolve();

function showLink(status) {
  const fresh = status && !status.stale;
  const link = status?.connected ? "connected" : (status?.reason ?? "not connected");
  const battery = status?.battery_percent != null && `battery ${status.battery_percent}%`;
  say("#link", fresh ? [status.sensor, link, battery].filter(Boolean).join(" · ") : "Not recording");
  $("#link").classList.toggle("connected", Boolean(fresh && status.connected));
  const advice = fresh && status.advice;
  notice("#advice", advice ? `${advice[0].toUpperCase()}${advice.slice(1)}.` : "");
}

async function load() {
  const now = await get("now");
  const chosen = Number(location.hash.match(/^#night-(\d+)$/)?.[1] ?? now.night) || null;
  $("main").hidden = false;
  $("#sign-in").hidden = true;
  $("#sign-out").hidden = !now.signed_in;
  $("#empty").hidden = now.night != null;
  $("#learning").hidden = now.night == null;
  $("#latest").hidden = chosen === now.night;
  showLink(now.status);
  await showNight(chosen);
  if (recent !== String(now.recent)) await Promise.all([showHistory(), showTrends(), showLearning()]);
  recent = String(now.recent);
  notice("#offline", "");
}

function failed(error) {
  say("#link", "");
  notice("#advice", "");
  if (error.status === 401) {
    $("main").hidden = $("#sign-out").hidden = true;
    $("#sign-in").hidden = false;
  } else if (error.status === 404) location.hash = "";
  notice("#offline", [401, 404].includes(error.status) ? "" : `Not up to date: ${error.message}. Trying again.`);
}

// One at a time, so that a slow reply cannot overwrite a later one.
const refresh = () => (queue = queue.then(load).catch(failed));

async function poll() {
  if (!document.hidden) await refresh();
  setTimeout(poll, POLL_MS);
}

on($("#sign-in"), "submit", async (event) => {
  event.preventDefault();
  await call("POST", "session", null, { authorization: `Bearer ${encodeURIComponent($("#token").value.trim())}` });
  $("#token").value = "";
  await refresh();
});
on($("#sign-out"), "click", async () => {
  await call("DELETE", "session");
  location.reload();
});
on($("#delete"), "click", async () => {
  if (!(await deleteNight())) return;
  history.replaceState(null, "", "#");
  recent = null;
  await refresh();
});
addEventListener("hashchange", async () => {
  await refresh();
  scrollTo(0, 0);
  $("#headline").focus();
});
poll();
