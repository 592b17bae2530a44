// The sleep goal, and the scoring's sensitivity, baselines and reset.

import { call, change, get } from "./api.js";
import { $, differs, html, on } from "./dom.js";
import { duration } from "./format.js";

const GOALS_MIN = Array.from({ length: 25 }, (_, step) => 300 + 15 * step);

export function showGoal(goal_min) {
  if (!differs($("#goal"), goal_min)) return;
  const goals = [...new Set([...GOALS_MIN, goal_min ?? GOALS_MIN[0]])].sort((a, b) => a - b);
  $("#goal").replaceChildren(html("option", { value: "" }, "None"), ...goals.map((value) => html("option", { value }, duration(value))));
  $("#goal").value = goal_min ?? "";
}

export async function showScoring() {
  const { sensitivity, use_baselines } = await get("learning");
  $("#sensitivity").value = sensitivity;
  $("#baselines").checked = use_baselines;
}

on($("#goal"), "change", ({ target }) => change("PATCH", "preferences", { goal_min: Number(target.value) || null }));
on($("#sensitivity"), "change", ({ target }) => call("PUT", "learning/sensitivity", { value: target.valueAsNumber }));
on($("#baselines"), "change", ({ target }) => call("PUT", "learning/baselines", { on: target.checked }));
on($("#reset"), "click", async () => {
  if (confirm("Forget the sensitivity, the baselines and the stretches that you marked on every night? Your nights are kept.")) {
    await change("DELETE", "learning");
  }
});
