// Calling the server. An error carries the reply's status, if there was a reply.

const TIMEOUT_MS = 20000;

async function send(method, path, body, headers = {}) {
  const reply = await fetch(`page/${path}`, {
    method,
    headers: body ? { "content-type": "application/json", ...headers } : headers,
    body: body && JSON.stringify(body),
    signal: AbortSignal.timeout(TIMEOUT_MS),
  }).catch(() => {
    throw new Error("the device does not answer");
  });
  if (reply.ok) return reply;
  const problem = await reply.json().catch(() => ({}));
  throw Object.assign(new Error(problem.detail ?? `error ${reply.status}`), { status: reply.status });
}

export async function call(...request) {
  const reply = await send(...request);
  return reply.status === 204 ? null : reply.json();
}

export const get = (path) => call("GET", path);

// A call after which the page must be drawn again.
export async function change(method, path, body) {
  await call(method, path, body);
  dispatchEvent(new Event("changed"));
}

// Fetched rather than linked to, so that a refusal is shown on the page and not saved as the file.
export async function download(path) {
  const reply = await send("GET", path), link = document.createElement("a");
  link.download = reply.headers.get("content-disposition").match(/filename="?([^";]+)/)[1];
  link.href = URL.createObjectURL(await reply.blob());
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), TIMEOUT_MS);
}
