// A fit's data file. Its bytes go to the server untouched, and the preview is what the server read.

import { fill, html } from "../dom.js";
import { counted } from "../format.js";
import { post } from "../server.js";
import { table } from "../widgets.js";
import { filePicker, snapshot } from "./fields.js";

export function dataField(onchange) {
  const picker = filePicker("Data file", ([chosen]) => choose(chosen));
  const preview = html("div.preview");
  picker.element.append(preview);
  let latest = null;
  const data = { ...picker, file: null, columns: [], ready: Promise.resolve(), choose };

  function choose(chosen) {
    latest = chosen;
    [data.file, data.columns] = [null, []];
    picker.clear();
    fill(preview, html("p.hint", "Reading…"));
    return (data.ready = read(chosen));
  }

  async function read(chosen) {
    try {
      // Browsers escape some signs in an upload's name, which then would not be the spec's.
      const file = await snapshot(chosen, chosen.name.replace(/[^\p{L}\p{N} ._-]/gu, "_"));
      const found = await post("dashboard/table", file);
      if (chosen !== latest) return;
      [data.file, data.columns] = [file, found.columns];
      fill(preview, described(chosen.name, found));
    } catch (error) {
      if (chosen !== latest) return;
      fill(preview);
      picker.blame(error.field ? `Cannot read ${chosen.name}: ${error.message}` : error.message);
    }
    onchange();
  }

  return data;
}

function described(name, { columns, rows, first, guessed_encoding: guessed }) {
  const size = `${counted(rows, "row")}, ${counted(columns.length, "column")}`;
  const lines = (first[0]?.[1] ?? []).map((_, at) =>
    html(
      "tr",
      first.map(([, cells]) => html("td", cells[at])),
    ),
  );
  return [
    html(
      "p",
      html("strong", name),
      html("span.muted", ` · ${size}${guessed ? ", read as Windows-1252" : ""}`),
    ),
    table(
      "The first rows",
      first.map(([heading]) => heading),
      lines,
    ),
  ];
}
