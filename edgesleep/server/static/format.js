// Words and numbers as the page shows them.

export const EPOCH_S = 30;

export const NAMES = {
  wake: "Awake", W: "Awake", R: "REM", sleep: "Asleep", S: "Asleep", NREM: "NREM", LIGHT: "Light",
  N1: "N1", N2: "N2", DEEP: "Deep", N3: "N3", not_worn: "Not worn", no_signal: "No signal",
  up: "Out of bed", outside: "Before or after bed", taken_back: "Taken back: not worn", provisional: "May still change",
};

const two = (number) => String(number).padStart(2, "0");

export function duration(minutes) {
  const whole = Math.round(minutes);
  return whole < 60 ? `${whole} min` : `${Math.floor(whole / 60)} h ${two(whole % 60)}`;
}

export const sentence = (text) => `${text[0].toUpperCase()}${text.slice(1).replace(/\.$/, "")}.`;

export const joined = (...parts) => parts.filter(Boolean).join(" · ");

// Beside the total sleep, which is shown against the goal.
export const PARAMETERS = [
  { key: "onset_latency_min", name: "Time to fall asleep", show: duration },
  { key: "efficiency_percent", name: "Efficiency", show: (value) => `${Math.round(value)}%` },
  { key: "wake_after_onset_min", name: "Awake in the night", show: duration },
  { key: "awakenings", name: "Awakenings", show: (value) => String(Math.round(value * 10) / 10) },
];

export const VITALS = [
  { key: "sleeping_hr_bpm", name: "Sleeping heart rate", unit: "bpm" },
  { key: "lowest_hr_bpm", name: "Lowest heart rate", unit: "bpm" },
  { key: "rmssd_ms", name: "Variability (RMSSD)", unit: "ms" },
];

// Judged on the rounded numbers that are shown, so that the words never contradict them.
export function standing(value, usual) {
  const [shown, low, high] = [value, usual.low, usual.high].map(Math.round);
  return shown < low ? "below" : shown > high ? "above" : "within";
}

export const timeOfDay = (minutes) => {
  const whole = ((Math.round(minutes) % 1440) + 1440) % 1440;
  return `${two(Math.floor(whole / 60))}:${two(whole % 60)}`;
};

export const day = (date, options = { weekday: "short" }) =>
  new Date(date).toLocaleDateString("en-GB", { day: "numeric", month: "short", timeZone: "UTC", ...options });

// A function from an epoch to HH:MM: in the night's own zone, or from its start if it has no wall times.
export function clock(night) {
  if (!night.start) return (epoch) => `${Math.floor(epoch / 120)}:${two(Math.floor(epoch / 2) % 60)}`;
  const format = new Intl.DateTimeFormat("en-GB", { timeStyle: "short", timeZone: night.time_zone });
  const start_ms = Date.parse(night.start) + 2; // parsing drops the microseconds, which would show 22:45 as 22:44
  return (epoch) => format.format(start_ms + epoch * EPOCH_S * 1000);
}
