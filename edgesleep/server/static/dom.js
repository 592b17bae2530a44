// Building elements. Strings only ever become text nodes, so a name cannot become markup.

export const $ = (selector) => document.querySelector(selector);

function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

export const html = (tag, attributes = {}, ...children) => fill(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

// Unchanged text is left alone, or a screen reader would announce it again.
export function say(selector, text) {
  if ($(selector).textContent !== text) $(selector).textContent = text;
}

// The server puts commands between backticks.
export function notice(selector, text) {
  const parts = text.split("`").map((part, at) => (at % 2 ? html("code", {}, part) : part));
  if (differs($(selector), text)) $(selector).replaceChildren(...parts);
  $(selector).hidden = !text;
}

const drawn = new WeakMap();

// Whether `node` has yet to show `data`. Drawing it anew at each poll would take away the focus, or what is being typed.
export function differs(node, data) {
  const key = JSON.stringify(data), before = drawn.get(node);
  drawn.set(node, key);
  return key !== before;
}

export const figure = (name, ...value) => html("div", {}, html("dt", {}, name), html("dd", {}, ...value));

export const label = (x, y, text, anchor = "start") => svg("text", { x, y, "text-anchor": anchor }, text);

export const legend = (kind, name) =>
  html("li", {}, svg("svg", { "aria-hidden": true }, svg("rect", { class: `block ${kind}`, x: 1, y: 1, width: 12, height: 8, rx: 2 })), name);

// Handle something that the user does, and show why if it fails.
export function on(node, type, action) {
  node.addEventListener(type, async (event) => {
    notice("#problem", "");
    try {
      await action(event);
    } catch (error) {
      drawn.delete(node); // so that a switch goes back to what is stored
      notice("#problem", `That did not work: ${error.message.replace(/\.$/, "")}.`);
    }
  });
  return node;
}
