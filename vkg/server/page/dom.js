// Data reaches the page only as text nodes and attributes, never as markup.

export const byId = (id) => document.getElementById(id);

// A function is an event handler. Attributes and children that are null, undefined or false are left out.
function fill(node, attributes, children) {
  const isGiven = (value) => value !== null && value !== undefined && value !== false;
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") node.addEventListener(name.slice("on".length), value);
    else if (isGiven(value)) node.setAttribute(name, value);
  }
  node.append(...children.flat().filter(isGiven));
  return node;
}

export const element = (tag, attributes = {}, ...children) => fill(document.createElement(tag), attributes, children);

export const shape = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

export function setChildren(node, ...children) {
  node.replaceChildren();
  fill(node, {}, children);
}

export const hint = (text) => element("p", { class: "hint" }, text);

export function failure(error) {
  const [first, ...rest] = error.message.split("\n");
  const heading = element("b", {}, first.replace(/^query:(\d+):(\d+):/, "Line $1, column $2:"));
  return element("pre", { class: "error", role: "alert" }, heading, ["", ...rest].join("\n"));
}

export const shortened = (text, most) => ([...text].length > most ? `${[...text].slice(0, most - 1).join("")}…` : text);

export const counted = (count, noun, plural = `${noun}s`) => `${count.toLocaleString("en")} ${count === 1 ? noun : plural}`;

const COMPACT = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 2 });

export const estimate = (count) => (count === null || count === undefined ? "" : `≈ ${COMPACT.format(count)}`);

// A select that acts as a menu: it does something, and then shows its title again.
export function asMenu(select, choose) {
  select.onchange = () => {
    const { value } = select;
    select.value = "";
    if (value) choose(value);
  };
}

// The arrow keys, Home and End move among the tabs of a list.
export function withArrowKeys(list) {
  list.addEventListener("keydown", (event) => {
    const tabs = [...list.querySelectorAll("[role=tab]:not([hidden])")];
    const at = tabs.indexOf(event.target);
    const next = { ArrowLeft: at - 1, ArrowRight: (at + 1) % tabs.length, Home: 0, End: -1 }[event.key];
    if (at < 0 || next === undefined) return;
    event.preventDefault();
    tabs.at(next).focus();
  });
}

// Calls `draw` when the node first has a size, and whenever that changes.
export function whenSized(node, draw) {
  let last = "";
  new ResizeObserver(() => {
    const size = `${node.offsetWidth} ${node.offsetHeight}`;
    if (node.offsetWidth && size !== last) requestAnimationFrame(draw);
    if (node.offsetWidth) last = size;
  }).observe(node);
}
