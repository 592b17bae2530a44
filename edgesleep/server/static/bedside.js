// The bedside device: its link, "Going to bed" and "I'm up", and choosing its sensor.

import { change } from "./api.js";
import { $, differs, html, notice, on, say } from "./dom.js";
import { EPOCH_S, clock, joined, sentence } from "./format.js";

const STRONG_DBM = -70, WEAK_DBM = -85;
const DOZE_MIN = 120; // after a doze on the sofa one may still go to bed; after more, a stray tap would cut the night

const timeOf = (unix_s) => new Date(unix_s * 1000).toLocaleTimeString("en-GB", { timeStyle: "short" });

// `status` is null unless `live` is running.
export function showLink(status) {
  const link = status?.connected ? "connected" : (status?.reason || "not connected");
  const [trouble, remedy] = link.split(": ");
  const battery = status?.battery_percent != null && `battery ${status.battery_percent}%`;
  say("#link", status ? joined(status.sensor, trouble, battery) : "Not recording");
  $("#link").classList.toggle("connected", Boolean(status?.connected));
  // Finding no sensor is how every day passes, so that remedy stays beside the list of sensors.
  const advice = status?.advice || (remedy && !status.choosing && link);
  notice("#advice", advice ? sentence(advice) : "");
  notice("#why", status?.choosing ? sentence(link) : "");
}

// `open` is the night being recorded, if it is on show.
export function showTonight(status, requests, open) {
  const told_s = open?.told.bedtime_s, slept = open?.summary.total_sleep_min;
  const since = told_s != null ? clock(open)(told_s / EPOCH_S) : status?.bedtime && timeOf(status.bedtime);
  const asking = requests.some((kind) => kind !== "scan"), inBed = Boolean(since || slept);
  $("#choose").hidden = !(status?.choosing && status.sensors?.length);
  $("#waiting").hidden = !status;
  $("#commands").hidden = Boolean(status);
  say("#asked", asking ? "Telling the device…" : since ? `In bed since ${since}` : "");
  const focused = $("#tonight").contains(document.activeElement) && document.activeElement;
  $("#bed").hidden = Boolean(since) || slept > DOZE_MIN;
  $("#up").hidden = !inBed;
  if (focused?.hidden) $("#tonight").focus({ preventScroll: true });
  $("#bed").classList.toggle("primary", Boolean(open) && !inBed);
  $("#up").classList.toggle("primary", inBed);
}

function choice(address, name, about, chosen) {
  const input = html("input", { type: "radio", name: "sensor", value: address });
  input.checked = address === (chosen ?? "");
  return html("label", {}, input, html("span", {}, name, html("small", {}, about)));
}

const strength = (dbm) => dbm != null && (dbm >= STRONG_DBM ? "strong signal" : dbm > WEAK_DBM ? "fair signal" : "weak signal");

export function showSensors(status, requests, chosen) {
  const sensors = [...(status?.sensors ?? [])], looking = requests.includes("scan"), inUse = status?.connected && status.address;
  const heard = sensors.length;
  // A sensor that is connected no longer advertises, so a scan does not find it.
  for (const address of [inUse, chosen]) {
    if (address && !sensors.some((one) => one.address === address)) sensors.push({ address, name: address === inUse ? status.sensor : null });
  }
  $("#scan").disabled = !status;
  const found = status?.scanned ? `${heard ? "Last looked" : "None found"} at ${timeOf(status.scanned)}.` : "";
  say("#scanned", !status ? "The device is not recording, so it cannot look for sensors." : looking ? "Looking…" : found);
  if (!differs($("#sensors"), [sensors, chosen, inUse])) return;
  const focused = $("#sensors").contains(document.activeElement);
  $("#sensors").replaceChildren(
    choice("", "Automatic", "As the device’s settings say", chosen),
    ...sensors.map(({ address, name, rssi_dbm }) =>
      choice(address, name || address, joined(address === inUse && "in use", strength(rssi_dbm), name && address), chosen)),
  );
  if (focused) $("#sensors :checked").focus();
}

for (const kind of ["bed", "up", "scan"]) on($(`#${kind}`), "click", () => change("POST", `bedside/${kind}`));
on($("#sensors"), "change", ({ target }) => change("PATCH", "preferences", { sensor: target.value || null }));
