// The form for a new job: built from a formula, or written as a spec.

import { html } from "../dom.js";
import { specBuilder } from "../form/builder.js";
import { EXAMPLES } from "../form/examples.js";
import { Fault } from "../form/fields.js";
import { specEditor } from "../form/editor.js";
import { submitter } from "../form/submission.js";
import { getWhole, Unreachable } from "../server.js";
import { button, pageTitle, switcher } from "../widgets.js";

const KINDS = { expression: "Formula", model: "Fit to data", spec: "Spec" };
const NO_ANSWER = "No answer came. Press Start job again: the same job is never started twice.";

// Kept, so that one can come back from a job, change a bound and start again.
let page = null;
let life = new AbortController();

/** `copied` is the id of a job whose spec is to fill the form. */
export function newJobPage(copied) {
  page ??= build(life.signal);
  if (/^[\w-]+$/.test(copied ?? "")) {
    // Coming back to the form must not replace what was typed into the copy.
    history.replaceState(null, "", "#/new");
    page.copy(copied);
  }
  return page.element;
}

/** Drop what was typed and the files, which the next user of this tab must not get. */
export function forgetForm() {
  life.abort();
  [page, life] = [null, new AbortController()];
}

function build(signal) {
  const forms = {
    expression: specBuilder("expression", signal),
    model: specBuilder("model", signal),
    spec: specEditor(),
  };
  const kind = switcher("Kind of job", KINDS, showKind);
  const trouble = html("p.notice.bad", { role: "alert" });
  const start = html("button.primary", "Start job");
  const undoing = html(
    "div.row.undo",
    { hidden: true },
    html("span.muted", "This replaced what was here before."),
    button("Undo", undo),
  );
  const send = submitter();
  // What each example replaced, the latest last.
  const replaced = [];
  let isEdited = false;

  function showKind() {
    trouble.textContent = "";
    for (const [name, form] of Object.entries(forms)) form.element.hidden = name !== kind.value;
    undoing.hidden = replaced.at(-1)?.kind !== kind.value;
  }

  function show(saved) {
    [kind.value, isEdited] = [saved.kind, false];
    showKind();
    forms[saved.kind].restore(saved);
  }

  function choose(example) {
    const form = forms[example.kind];
    if (!form.isEmpty()) replaced.push({ kind: example.kind, ...form.save() });
    show(example);
  }

  async function copy(id) {
    try {
      const { text, files } = await getWhole(`dashboard/jobs/${id}/copy`);
      const bytes = (encoded) => Uint8Array.from(atob(encoded), (sign) => sign.charCodeAt(0));
      const attached = files.map(([name, encoded]) => new File([bytes(encoded)], name));
      choose({ kind: "spec", text, files: attached });
    } catch (error) {
      trouble.textContent = `The job could not be copied: ${error.message}`;
    }
  }

  function undo() {
    const earlier = replaced.pop();
    // What was typed since the example is the user's work too, so another Undo brings it back.
    if (isEdited) replaced.push({ kind: kind.value, ...forms[kind.value].save() });
    show(earlier);
    forms[kind.value].element.querySelector("textarea").focus();
  }

  async function submit(event) {
    event.preventDefault();
    if (start.ariaDisabled) return;
    const form = forms[kind.value];
    [start.ariaDisabled, start.textContent, trouble.textContent] = ["true", "Starting…", ""];
    try {
      const job = await send(await form.read());
      if (!signal.aborted) location.hash = `#/jobs/${job.id}`;
    } catch (error) {
      const aboutSpec = error instanceof Fault || error.status === 422;
      if (error instanceof Unreachable) trouble.textContent = NO_ANSWER;
      else if (!(aboutSpec && form.blame(error)))
        trouble.textContent = [error.field, error.message].filter(Boolean).join(": ");
    } finally {
      [start.ariaDisabled, start.textContent] = [null, "Start job"];
    }
  }

  function followShortcut(event) {
    if (!event.ctrlKey && !event.metaKey) return;
    if (event.key === "Enter") submit(event);
    // After an edit, the browser's own undo has something more recent to take back.
    if (event.key.toLowerCase() === "z" && !event.shiftKey && !isEdited && !undoing.hidden) {
      event.preventDefault();
      undo();
    }
  }

  showKind();
  const parts = Object.values(forms).map((form) => form.element);
  const shortcut = html("span.hint.minor", "or Ctrl+Enter");
  const form = html(
    "form.card.stack",
    // Without `autocomplete`, a browser may put the last user's text back after a reload.
    { onsubmit: submit, oninput: () => (isEdited = true), autocomplete: "off" },
    kind.element,
    undoing,
    parts,
    html("div.stack.tight.start", trouble, html("div.row", start, shortcut)),
  );
  const element = html(
    "div.stack",
    html("header.heading", pageTitle("New job")),
    html("div.with-examples", { onkeydown: followShortcut }, examples(choose), form),
  );
  return { element, copy };
}

function examples(choose) {
  const item = (example) =>
    button(
      [html("strong", example.title), html("span.muted", example.about)],
      () => choose(example),
      { class: "example" },
    );
  return html(
    "section.examples",
    { "aria-label": "Examples" },
    html("h2", "Start from an example"),
    EXAMPLES.map(item),
  );
}
