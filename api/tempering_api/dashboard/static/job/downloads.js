// Saving what the server has as a file. A plain link could not carry the token.

import { html } from "../dom.js";
import { bytes, capitalized } from "../format.js";
import { getBlob } from "../server.js";
import { button, numeric, table } from "../widgets.js";

// Long enough for the browser to have taken the file.
const KEPT_MS = 60_000;

/** `status` is an element that is told how it goes. */
export async function download(route, name, status) {
  status.textContent = "Fetching…";
  try {
    const href = URL.createObjectURL(await getBlob(route));
    html("a", { href, download: name }).click();
    setTimeout(() => URL.revokeObjectURL(href), KEPT_MS);
    status.textContent = `Saved as ${name}.`;
  } catch (error) {
    status.textContent = capitalized(error.message);
  }
}

/** The kept files of the trial at `route`, each with a button that saves it. */
export function fileList(route, files) {
  function row({ name, size }) {
    const parts = name.split("/");
    const address = `${route}/files/${parts.map(encodeURIComponent).join("/")}`;
    const save = ({ target }) =>
      download(address, parts.at(-1), target.closest("section").querySelector("[role=status]"));
    const label = { class: "small", "aria-label": `Download ${name}` };
    const cells = [html("td.text", html("code", name)), html("td.number", bytes(size))];
    return html("tr", cells, html("td.number", button("Download", save, label)));
  }
  const listing = table("Files", ["Name", numeric("Size"), ""], files.map(row));
  return html("section", html("h3", "Files"), listing, html("p.hint", { role: "status" }));
}
