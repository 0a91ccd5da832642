// The editor: highlighting, completion from the vocabulary, and errors at their place.

import { element } from "./dom.js";
import * as cm from "./editor.js";
import { prefixesOf, spelled } from "./names.js";

const KEYWORDS = `SELECT DISTINCT WHERE ASK CONSTRUCT DESCRIBE PREFIX BASE FROM NAMED GRAPH OPTIONAL UNION MINUS
  FILTER EXISTS NOT_EXISTS BIND VALUES GROUP_BY HAVING ORDER_BY ASC DESC LIMIT OFFSET COUNT SUM AVG MIN MAX SAMPLE
  BOUND IF COALESCE STR LANG LANGMATCHES DATATYPE IRI REGEX REPLACE CONTAINS STRSTARTS STRENDS STRLEN SUBSTR
  CONCAT UCASE LCASE ABS ROUND YEAR MONTH DAY NOW`
  .split(/\s+/)
  .map((word) => ({ label: word.replace("_", " "), boost: -10 }));
const SQL = cm.StreamLanguage.define(cm.pgSQL);

function completions(context, overview) {
  const word = context.matchBefore(/<[^\s<>]*|[?$][\p{L}\d_]*|[\p{L}\d_:-]+/u);
  const before = context.state.doc.lineAt(context.pos).text.slice(0, context.pos - context.state.doc.lineAt(context.pos).from);
  const inText = /["'#]/.test(before.replace(/<[^\s<>]*(>|$)|"(\\.|[^"\\])*"|'(\\.|[^'\\])*'/g, ""));
  if (inText || (!context.explicit && (!word || /^(a|<=?|[\d-].*)$/.test(word.text)))) return null;
  const from = word?.from ?? context.pos;
  const text = context.state.doc.toString();
  if (/^[?$]/.test(word?.text)) {
    const others = `${text.slice(0, from)} ${text.slice(context.pos)}`.match(/[?$][\p{L}\d_]+/gu);
    return { from, options: [...new Set(others)].map((label) => ({ label })) };
  }
  if (/\bprefix\s+[^\s<]*$/i.test(before)) {
    const known = Object.entries(overview.prefixes);
    return { from, options: known.map(([prefix, iri]) => ({ label: `${prefix}: <${iri}>` })) };
  }
  const prefixes = word?.text.startsWith("<") ? {} : prefixesOf(text, overview.prefixes);
  const options = (terms, kind) =>
    terms.map(({ iri, source, comment }) => ({
      label: spelled(iri, prefixes),
      detail: source === "empty" ? `${kind}, no data` : kind,
      info: comment,
      boost: source === "empty" ? -5 : 0,
    }));
  const classes = options(overview.classes, "class");
  if (/(\sa|rdf:type)\s+\S*$/.test(before)) return { from, options: classes };
  return { from, options: [...classes, ...options(overview.properties, "property"), ...KEYWORDS] };
}

export class Editor {
  constructor(parent, { run, changed, overview }) {
    const keys = [
      ...["Mod-Enter", "Ctrl-Enter"].map((key) => ({ key, run: () => (run(), true) })),
      { key: "Tab", run: cm.acceptCompletion },
      ...cm.closeBracketsKeymap,
      ...cm.defaultKeymap,
      ...cm.historyKeymap,
    ];
    const extensions = [
      cm.keymap.of(keys),
      cm.lineNumbers(),
      cm.history(),
      cm.closeBrackets(),
      cm.bracketMatching(),
      cm.indentOnInput(),
      cm.StreamLanguage.define(cm.sparql),
      cm.syntaxHighlighting(cm.classHighlighter),
      cm.autocompletion({ override: [(context) => completions(context, overview())], icons: false }),
      cm.EditorView.lineWrapping,
      cm.EditorView.contentAttributes.of({ "aria-label": "SPARQL query" }),
      cm.EditorView.updateListener.of((update) => update.docChanged && changed()),
    ];
    this.view = new cm.EditorView({ parent, extensions });
  }

  get text() {
    return this.view.state.doc.toString();
  }

  set text(insert) {
    this.view.dispatch({ changes: { from: 0, to: this.view.state.doc.length, insert } });
  }

  // A message that starts with query:LINE:COLUMN is shown there. Any other clears the mark.
  mark(message) {
    const { doc } = this.view.state;
    const [, number, column, cause] = message.match(/^query:(\d+):(\d+): (.*)/) ?? [];
    const marks = [];
    if (number && number <= doc.lines) {
      const line = doc.line(Number(number));
      const from = line.from + [...line.text].slice(0, column - 1).join("").length;
      const to = from + doc.sliceString(from, line.to).match(/^\S*/)[0].length;
      marks.push({ from, to, severity: "error", message: cause });
      this.view.dispatch({ selection: { anchor: from }, scrollIntoView: true });
    }
    this.view.dispatch(cm.setDiagnostics(this.view.state, marks));
  }
}

export function highlightedSql(text) {
  const block = element("pre");
  const put = (piece, classes) => block.append(classes ? element("span", { class: classes }, piece) : piece);
  if (text.length > 200_000) put(text);
  else cm.highlightCode(text, SQL.parser.parse(text), cm.classHighlighter, put, () => put("\n"));
  return block;
}
