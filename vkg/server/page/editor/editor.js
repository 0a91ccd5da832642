// The editor: highlighting, completion, and errors and notes at their place while typing.

import { notesOn } from "../server.js";
import * as cm from "../vendor/codemirror.js";
import { completions } from "./completion.js";

const PAUSE = 500; // milliseconds without a keystroke before the query is checked

export class Editor {
  #extensions;
  #listeners;
  #timer;
  #checking;

  // `checked` gets the problems of the text, each with its `severity`, `message`, `line` and `from`.
  constructor(parent, listeners) {
    this.#listeners = listeners;
    const keys = [
      ...["Mod-Enter", "Ctrl-Enter"].map((key) => ({ key, run: () => (listeners.run(), true) })),
      { key: "Tab", run: cm.acceptCompletion },
      ...cm.closeBracketsKeymap,
      ...cm.defaultKeymap,
      ...cm.historyKeymap,
      ...cm.lintKeymap,
    ];
    this.#extensions = [
      cm.keymap.of(keys),
      cm.lineNumbers(),
      cm.history(),
      cm.closeBrackets(),
      cm.bracketMatching(),
      cm.indentOnInput(),
      cm.StreamLanguage.define(cm.sparql),
      cm.syntaxHighlighting(cm.classHighlighter),
      cm.autocompletion({ override: [completions], icons: false }),
      cm.placeholder("Write a SPARQL query. Ctrl+Space suggests what can come next."),
      cm.EditorView.lineWrapping,
      cm.EditorView.contentAttributes.of({ "aria-label": "SPARQL query" }),
      cm.EditorView.updateListener.of((update) => {
        if (!update.docChanged) return;
        listeners.changed();
        this.#checkSoon();
      }),
    ];
    this.view = new cm.EditorView({ parent, extensions: this.#extensions });
  }

  get text() {
    return this.view.state.doc.toString();
  }

  // Another text has a history of its own, so that undoing never brings back that of another tab.
  set text(doc) {
    this.view.setState(cm.EditorState.create({ doc, extensions: this.#extensions }));
    this.#listeners.checked([]);
    this.#checkSoon();
  }

  moveTo(anchor) {
    this.view.dispatch({ selection: { anchor: Math.min(anchor, this.view.state.doc.length) }, scrollIntoView: true });
    this.view.focus();
  }

  #checkSoon() {
    clearTimeout(this.#timer);
    this.#checking?.abort();
    this.#timer = setTimeout(() => this.#check(), PAUSE);
  }

  async #check() {
    const { signal } = (this.#checking = new AbortController());
    const found = this.text.trim() ? await problemsOf(this.text, signal) : [];
    if (signal.aborted) return;
    const problems = found.map((problem) => ({ ...problem, ...wordAt(this.view.state.doc, problem) }));
    this.view.dispatch(cm.setDiagnostics(this.view.state, problems));
    this.#listeners.checked(problems);
  }
}

async function problemsOf(query, signal) {
  try {
    const notes = await notesOn(query, signal);
    return notes.map(({ line, column, cause, fix }) => ({ line, column, severity: "warning", message: `${cause} ${fix ?? ""}`.trim() }));
  } catch (error) {
    // Other statuses say nothing of the query: the server may be busy or away.
    if (![400, 501].includes(error.status)) return [];
    const [, line = 1, column = 1, message] = error.message.match(/^(?:query:(\d+):(\d+): )?(.*)/);
    return [{ line: Number(line), column: Number(column), severity: "error", message }];
  }
}

// The server counts columns in code points, and the editor in UTF-16 units.
function wordAt(doc, { line, column }) {
  const { from: start, text } = doc.line(Math.min(Math.max(line, 1), doc.lines));
  const offset = [...text].slice(0, Math.max(column - 1, 0)).join("").length;
  return { from: start + offset, to: start + offset + text.slice(offset).match(/^\S*/)[0].length };
}
