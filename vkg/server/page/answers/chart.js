// An answer as a chart: bars for names, a line over time, or points for two numbers.

import { element, hint, setChildren, shortened, whenSized } from "../dom.js";
import { loadLabels } from "../labels.js";
import * as Plot from "../vendor/plot.js";
import { columnsWhere } from "./suiting.js";
import { addressOf, canOpen, dateOf, irisIn, isGeometry, isMoment, isNumber, numberOf, textOf } from "./terms.js";

const MOST_BARS = 50;
const BAR = 26; // pixels
const COLOUR = "var(--accent)";

// Large numbers keep all their digits, and small ones are not rounded to 0.
const figure = (n) => n.toLocaleString("en", Math.abs(n) < 1 ? { maximumSignificantDigits: 3 } : {});

function bars(points, { width, yName }) {
  const names = points.map(({ x }) => shortened(textOf(x), width < 500 ? 16 : 36));
  const channels = { x: "y", y: (_, n) => n };
  const title = ({ x, term }) => `${textOf(x)}: ${term.value}`;
  const href = ({ x }) => (x && canOpen(x) ? addressOf(x) : null);
  const isWhole = points.every(({ y }) => Number.isInteger(y));
  return {
    height: points.length * BAR + 50,
    marginLeft: Math.max(...names.map((name) => name.length)) * 7.5 + 24,
    marginRight: 72,
    marginTop: 44,
    x: { axis: "top", label: yName, labelOffset: 36, grid: true, tickSize: 0, tickFormat: (n) => (isWhole && n % 1 ? "" : figure(n)) },
    // Bars go by their row, since two rows can have the same name.
    y: { type: "band", label: null, tickSize: 0, tickFormat: (n) => names[n], padding: 0.28 },
    marks: [
      Plot.barX(points, { ...channels, fill: COLOUR, rx: 2, title, href }),
      Plot.text(points, { ...channels, x: ({ y }) => Math.max(y, 0), text: ({ y }) => figure(y), textAnchor: "start", dx: 6 }),
    ],
  };
}

function scatter(points, { height, xName, yName }, isLine) {
  const x = (point) => (isMoment(point.x) ? dateOf(point.x) : numberOf(point.x));
  const title = (point) => `${point.x.value}: ${point.term.value}`;
  return {
    height,
    marginLeft: 64,
    marginRight: 32,
    marginTop: 36,
    marginBottom: 48,
    x: { label: xName, nice: true },
    y: { label: yName, grid: true, nice: true, tickSize: 0 },
    marks: [
      isLine && Plot.lineY(points, { x, y: "y", sort: x, stroke: COLOUR }),
      Plot.dot(points, { x, y: "y", fill: COLOUR, fillOpacity: isLine ? 1 : 0.65, r: 3.5, title }),
    ].filter(Boolean),
  };
}

export function chartView(answer) {
  const { names, rows } = answer;
  const [numbers, moments] = [columnsWhere(answer, isNumber), columnsWhere(answer, isMoment)];
  const axes = columnsWhere(answer, (term) => !isGeometry(term));
  const isScale = (column) => numbers.includes(column) || moments.includes(column);
  const menu = (label, entries) => element("select", { "aria-label": label }, entries.map(([value, text]) => new Option(text, value)));
  const [y, x] = [["Value", numbers], ["By", axes]].map(([label, columns]) => menu(label, columns.map((n) => [n, names[n]])));
  const kind = menu("Kind of chart", [["bars", "Bars"], ["line", "Line"], ["points", "Points"]]);
  const remark = element("span", { class: "aside" });
  const canvas = element("div", { class: "scroller" });

  function chooseKind() {
    const column = Number(x.value);
    const isFunction = new Set(rows.map((row) => row[column]?.value)).size === rows.length;
    for (const option of kind.options) option.disabled = option.value !== "bars" && !isScale(column);
    kind.value = !isScale(column) ? "bars" : isFunction ? "line" : "points";
  }

  function draw() {
    const isBars = kind.value === "bars";
    const all = rows.filter((row) => row[y.value] && (isBars || row[x.value]));
    const finite = all.map((row) => ({ x: row[x.value], y: numberOf(row[y.value]), term: row[y.value] })).filter((point) => Number.isFinite(point.y));
    const points = isBars ? finite.slice(0, MOST_BARS) : finite;
    const left = [points.length < finite.length && `The first ${MOST_BARS} rows are drawn.`, finite.length < rows.length && "Rows with no value are left out."];
    remark.textContent = left.filter(Boolean).join(" ");
    const frame = { width: canvas.clientWidth - 16, height: Math.max(canvas.clientHeight - 8, 200), xName: names[x.value], yName: names[y.value] };
    if (!points.length) return setChildren(canvas, hint("No row has both values."));
    const options = isBars ? bars(points, frame) : scatter(points, frame, kind.value === "line");
    setChildren(canvas, Plot.plot({ ...options, width: frame.width, ariaLabel: `${frame.yName} by ${frame.xName}`, style: { font: "12px system-ui, sans-serif" } }));
  }

  async function update() {
    draw();
    await loadLabels(irisIn(rows.filter((row) => row[y.value]).slice(0, MOST_BARS).map((row) => row[x.value])));
    if (canvas.clientWidth) draw();
  }

  y.value = numbers.at(-1);
  const others = axes.filter((n) => n !== numbers.at(-1));
  x.value = others.find((n) => moments.includes(n)) ?? others.find((n) => !isScale(n)) ?? others[0];
  chooseKind();
  x.onchange = () => (chooseKind(), update());
  y.onchange = kind.onchange = update;
  whenSized(canvas, update);
  return element("div", { class: "chart fill" }, canvas, element("div", { class: "tools" }, kind, y, "by", x, remark));
}
