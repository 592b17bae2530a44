// Signing in, by a link or a token, and out.

import { call } from "./api.js";
import { $, on } from "./dom.js";

let code = null;

const codeIn = (link) => link.match(/#(?:sign-in|key)=(.*)/)?.[1] ?? null;

// The address that `serve` prints needs no tap, since opening it does not spend its key.
export async function useKey() {
  if (!location.hash.startsWith("#key=")) return;
  try {
    await call("POST", "session/link", { code: codeIn(location.hash) });
  } catch (error) {
    if (!(error.status < 500)) throw error; // out of reach: the key stays for the next try
  }
  history.replaceState(null, "", location.pathname);
}

// Whether a link waits for its tap. Messaging apps open links to preview them, and must not spend this one.
export function invited() {
  if (codeIn(location.hash) != null) {
    code = codeIn(location.hash);
    history.replaceState(null, "", location.pathname);
  }
  $("#welcome").hidden = code == null;
  return code != null;
}

on($("#redeem"), "click", async () => {
  if (code == null) return;
  try {
    await call("POST", "session/link", { code });
    code = null;
  } catch (error) {
    if (error.status < 500) code = null; // refused for good, unlike when the device is out of reach
    throw error;
  } finally {
    dispatchEvent(new Event("changed"));
  }
});
on($("#sign-in"), "submit", async (event) => {
  event.preventDefault();
  const pasted = $("#token").value.trim();
  if (codeIn(pasted) != null) await call("POST", "session/link", { code: codeIn(pasted) });
  else await call("POST", "session", null, { authorization: `Bearer ${encodeURIComponent(pasted)}` });
  $("#token").value = "";
  dispatchEvent(new Event("changed"));
});
on($("#sign-out"), "click", async () => {
  await call("DELETE", "session");
  location.replace(location.pathname);
});
