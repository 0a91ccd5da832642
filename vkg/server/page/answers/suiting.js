// Which drawings the columns of an answer suit. This is known without loading any of them.

import { isGeometry, isNumber, isResource } from "./terms.js";

// The columns that have a value, and only values that pass the test.
export const columnsWhere = ({ names, rows }, test) =>
  [...names.keys()].filter((n) => rows.some((row) => row[n]) && rows.every((row) => !row[n] || test(row[n])));

export const suitsGraph = ({ rows }) => rows.some((row) => row.some((term) => term && isResource(term)));

export const suitsMap = ({ rows }) => rows.some((row) => row.some((term) => term && isGeometry(term)));

// A chart needs a column of numbers, and another to set them against.
export const suitsChart = (answer) =>
  !answer.isGraph && columnsWhere(answer, isNumber).length > 0 && columnsWhere(answer, (term) => !isGeometry(term)).length > 1;
