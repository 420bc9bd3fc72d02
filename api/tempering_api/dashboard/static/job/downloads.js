// Saving what the server has as a file. A plain link could not carry the token.

import { html } from "../dom.js";
import { bytes, capitalized } from "../format.js";
import { getBlob, getStream } from "../server.js";
import { button, numeric, table } from "../widgets.js";

// Long enough for the browser to have taken the file.
const KEPT_MS = 60_000;
// A larger file goes straight to the disk, in browsers that let a page write to a chosen file.
const HELD_BYTES = 100e6;

/** `status` is an element that is told how it goes. */
export async function download(route, name, status, size = 0) {
  status.textContent = "Fetching…";
  try {
    if (size > HELD_BYTES && window.showSaveFilePicker) {
      const file = await window.showSaveFilePicker({ suggestedName: name });
      await (await getStream(route)).pipeTo(await file.createWritable());
      name = file.name;
    } else {
      const href = URL.createObjectURL(await getBlob(route));
      html("a", { href, download: name }).click();
      setTimeout(() => URL.revokeObjectURL(href), KEPT_MS);
    }
    status.textContent = `Saved as ${name}.`;
  } catch (error) {
    const advice = size > HELD_BYTES ? " The command `tempering files` saves files of any size." : "";
    status.textContent = error.name === "AbortError" ? "" : capitalized(error.message) + advice;
  }
}

/** The kept files of the trial at `route`, each with a button that saves it. */
export function fileList(route, files) {
  function row({ name, size }) {
    const parts = name.split("/");
    const address = `${route}/files/${parts.map(encodeURIComponent).join("/")}`;
    const status = (target) => target.closest("section").querySelector("[role=status]");
    const save = ({ target }) => download(address, parts.at(-1), status(target), size);
    const label = { class: "small", "aria-label": `Download ${name}` };
    const cells = [html("td.text", html("code", name)), html("td.number", bytes(size))];
    return html("tr", cells, html("td.number", button("Download", save, label)));
  }
  const listing = table("Files", ["Name", numeric("Size"), ""], files.map(row));
  return html("section", html("h3", "Files"), listing, html("p.hint", { role: "status" }));
}
