// Data reaches the page only as text nodes and attributes, never as markup.

export const byId = (id) => document.getElementById(id);

export function element(tag, attributes = {}, ...children) {
  const node = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") node[name] = value;
    else if (value) node.setAttribute(name, value);
  }
  node.append(...children);
  return node;
}

export const hint = (text) => element("p", { class: "hint" }, text);
