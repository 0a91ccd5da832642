// A query's SQL and its explanation.

import { element } from "../dom.js";
import * as cm from "../vendor/codemirror.js";

const SQL = cm.StreamLanguage.define(cm.pgSQL);

export function sqlView(text) {
  const block = element("pre");
  const put = (piece, classes) => block.append(classes ? element("span", { class: classes }, piece) : piece);
  if (text.length > 200_000) put(text);
  else cm.highlightCode(text, SQL.parser.parse(text), cm.classHighlighter, put, () => put("\n"));
  return block;
}

export const explanationView = (text) =>
  element("pre", {}, text.split(/^== (.*) ==$/m).map((piece, n) => (n % 2 ? element("b", {}, piece) : piece)));
