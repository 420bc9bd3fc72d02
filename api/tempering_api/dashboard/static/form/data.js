// A fit's data file, and how to read it. Its bytes go to the server untouched, and the preview is
// what the server read.

import { fill, html } from "../dom.js";
import { counted } from "../format.js";
import { table } from "../widgets.js";
import { forBuilder } from "./advice.js";
import { field, filePicker, options, select, snapshot, textInput } from "./fields.js";

/** `onchoose` is told of the user's own files, and `onchange` of any new file or way to read it. */
export function dataField(onchoose, onchange) {
  const picker = filePicker("Data file", ([chosen]) => {
    onchoose();
    choose(chosen);
  });
  const preview = html("div.preview");
  const sheet = field("Sheet", select({}));
  const hint = "A name for each column, with commas between them.";
  const names = field("Column names", textInput({ placeholder: "t, y" }), hint);
  const naming = html("details", html("summary", "The file has no header"), names.element);
  const reading = html("div.reading", { hidden: true }, sheet.element, naming);
  picker.element.append(preview, reading);
  let latest = null;

  function choose(chosen) {
    latest = chosen;
    data.file = null;
    picker.clear();
    fill(preview, chosen && html("p.hint", "Reading…"));
    reading.hidden = true;
    return (data.ready = copy(chosen));
  }

  async function copy(chosen) {
    try {
      // Browsers escape some signs in an upload's name, which then would not be the spec's.
      const file = chosen && (await snapshot(chosen, plainName(chosen.name)));
      if (chosen !== latest) return;
      // Another file has other sheets and columns. The same one again keeps what was said of it.
      if (file?.name !== data.lastName) sheet.control.value = names.control.value = "";
      [data.file, data.lastName] = [file, file?.name];
    } catch (error) {
      if (chosen !== latest) return;
      fill(preview);
      picker.blame(error.message);
    }
    onchange();
  }

  /** Show the server's review of the file, or with none, only that there is none yet. */
  function show(found) {
    const chosen = sheet.control.value;
    const titles = new Set([...(found?.sheets ?? []), ...(chosen ? [chosen] : [])]);
    const pairs = [["", "The one with the model's columns"], ...[...titles].map((t) => [t, t])];
    fill(sheet.control, options(pairs));
    sheet.control.value = chosen;
    sheet.element.hidden = titles.size < 2 && !chosen;
    reading.hidden = false;
    if (names.control.value || found?.problem?.message.includes("objective.columns"))
      naming.open = true;
    fill(preview, described(latest.name, found?.table));
  }

  const data = {
    ...picker,
    file: null,
    ready: Promise.resolve(),
    fields: { "objective.sheet": sheet, "objective.columns": names },
    choose,
    show,
    read: () => ({
      data: data.file.name,
      sheet: sheet.control.value || undefined,
      columns: names.control.value.trim()
        ? names.control.value.split(",").map((name) => name.trim())
        : undefined,
    }),
    save: () => ({
      file: data.file && new File([data.file], latest.name),
      sheet: sheet.control.value,
      names: names.control.value,
    }),
    restore(saved) {
      data.lastName = saved.file && plainName(saved.file.name);
      fill(sheet.control, options([[saved.sheet ?? "", saved.sheet]]));
      names.control.value = saved.names ?? "";
      return choose(saved.file);
    },
  };
  return data;
}

const plainName = (name) => name.replace(/[^\p{L}\p{N} ._-]/gu, "_");

function described(name, found) {
  if (!found) return html("p", html("strong", name));
  const { columns, rows, first, warnings, guessed_encoding: guessed } = found;
  const facts = [
    rows !== null && counted(rows, "row"),
    counted(columns.length, "column"),
    guessed && "read as Windows-1252",
  ];
  const lines = (first[0]?.[1] ?? []).map((_, at) =>
    html(
      "tr",
      first.map(([, cells]) => html("td", cells[at])),
    ),
  );
  return [
    html("p", html("strong", name), html("span.muted", ` · ${facts.filter(Boolean).join(", ")}`)),
    table(
      "The first rows",
      first.map(([heading]) => heading),
      lines,
    ),
    warnings.map((warning) => html("p.notice.warning", forBuilder(warning))),
  ];
}
