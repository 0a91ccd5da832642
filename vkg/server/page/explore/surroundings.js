// The diagram around one class: what points to it on the left, and what it points to on the right.

import { counted, element } from "../dom.js";
import { classBox, diagram } from "./diagram.js";

const MOST_AT_A_SIDE = 5;
const MOST_ON_AN_EDGE = 3;

// The names of the links between two classes. Those beyond the first few wait for `showAll`.
export function edgeLabel(links, showAll) {
  if (!showAll || links.length <= MOST_ON_AN_EDGE) return element("div", { class: "links" }, links);
  const more = element("button", { class: "more", onclick: showAll }, `${links.length - MOST_ON_AN_EDGE + 1} more`);
  return element("div", { class: "links" }, links.slice(0, MOST_ON_AN_EDGE - 1), more);
}

// `linkView` gives the element for the link of a column.
export function surroundings(described, columns, linkView, isWhole = false) {
  const boxes = new Map([["focus", classBox(described, { isFocus: true })]]);
  const edges = [];
  function showAll() {
    const whole = surroundings(described, columns, linkView, true);
    view.replaceWith(whole);
    whole.tabIndex = -1;
    whole.focus();
  }
  for (const isIncoming of [true, false]) {
    const links = columns.filter((column) => column.other && column.isIncoming === isIncoming);
    const others = [...new Set(links.map(({ other }) => other))].sort((a, b) => b.count - a.count);
    const shown = isWhole || others.length <= MOST_AT_A_SIDE ? others : others.slice(0, MOST_AT_A_SIDE - 1);
    function join(box, label) {
      const id = `box ${boxes.size}`;
      boxes.set(id, box);
      edges.push(isIncoming ? { from: id, to: "focus", label } : { from: "focus", to: id, label });
    }
    for (const other of shown) {
      join(classBox(other), edgeLabel(links.filter((link) => link.other === other).map(linkView), !isWhole && showAll));
    }
    const hidden = counted(others.length - shown.length, "more class", "more classes");
    if (shown.length < others.length) join(element("button", { class: "box more", onclick: showAll }, hidden), edgeLabel([]));
  }
  const view = diagram(boxes, edges);
  return view;
}
