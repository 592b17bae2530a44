// The smart alarm. Each change is saved at once, and the page says whether the device has taken it up.

import { change } from "./api.js";
import { $, differs, html, say } from "./dom.js";
import { joined } from "./format.js";

const DAYS = ["Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday"];
const UNSET = { on: false, start: "06:30", end: "07:00", weekdays: [0, 1, 2, 3, 4] };

const boxes = DAYS.map((name) => html("input", { type: "checkbox", "aria-label": name }));
const essence = ({ on, start, end, weekdays }) => JSON.stringify([on, start, end, weekdays]);

let refused = "", saving = 0, queue = Promise.resolve();

function days({ weekdays }) {
  const names = weekdays.map((weekday) => DAYS[weekday].slice(0, 3));
  if (names.length === DAYS.length) return "every day";
  return names.length > 2 && weekdays.at(-1) - weekdays[0] === names.length - 1 ? `${names[0]}–${names.at(-1)}` : names.join(", ");
}

function describe(alarm, status) {
  if (!alarm.on) return "The alarm is off.";
  if (!status) return "Saved, but the device is not recording, so it will not ring.";
  if (essence(status.alarm ?? UNSET) !== essence(alarm)) return "Saved. Waiting for the device…";
  if (status.alarm_heard === false) return "Saved.";
  return `Rings by ${alarm.end}, ${days(alarm)}.`;
}

// Until one is set here, the alarm is that of the device's settings.
export function showAlarm(status, preferred) {
  const alarm = preferred ?? status?.alarm ?? UNSET, inForce = status?.alarm?.on && status.alarm;
  if (!saving && !refused && differs($("#alarm"), essence(alarm))) {
    $("#alarm-on").checked = alarm.on;
    for (const end of ["start", "end"]) if (document.activeElement !== $(`#alarm-${end}`)) $(`#alarm-${end}`).value = alarm[end].padStart(5, "0");
    boxes.forEach((box, weekday) => (box.checked = alarm.weekdays.includes(weekday)));
  }
  say("#alarm-state", refused || describe(alarm, status));
  $("#unheard").hidden = !alarm.on || status?.alarm_heard !== false;
  const mute = status?.alarm_heard === false;
  say("#next-alarm", inForce ? joined(`Alarm by ${inForce.end}`, mute ? "cannot ring" : days(inForce)) : "No alarm");
}

async function save() {
  const alarm = {
    on: $("#alarm-on").checked, start: $("#alarm-start").value, end: $("#alarm-end").value,
    weekdays: boxes.flatMap((box, weekday) => (box.checked ? [weekday] : [])),
  };
  try {
    if (!alarm.start || !alarm.end) throw new Error("give both times");
    await change("PATCH", "preferences", { alarm });
    refused = "";
  } catch (error) {
    // Said beside the fields, and kept there: a time is often wrong while it is half typed.
    say("#alarm-state", (refused = `Not saved: ${error.message}.`));
  }
  $("#alarm-state").classList.toggle("notice", Boolean(refused));
  saving--;
}

$("#weekdays").append(...boxes.map((box, weekday) => html("label", {}, box, DAYS[weekday].slice(0, 3))));
$("#alarm").addEventListener("submit", (event) => event.preventDefault());
$("#alarm").addEventListener("change", () => {
  saving++;
  queue = queue.then(save); // in order, so that the last change is the one kept
});
