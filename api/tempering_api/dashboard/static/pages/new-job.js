// The form for a new job: built from a formula, or written as a spec.

import { html } from "../dom.js";
import { specBuilder } from "../form/builder.js";
import { EXAMPLES } from "../form/examples.js";
import { Fault } from "../form/fields.js";
import { specEditor } from "../form/editor.js";
import { post } from "../server.js";
import { button, pageTitle, switcher } from "../widgets.js";

const KINDS = { expression: "Formula", model: "Fit to data", spec: "Spec" };

// Kept, so that one can come back from a job, change a bound and start again.
let page = null;

export function newJobPage() {
  return (page ??= build());
}

function build() {
  const forms = {
    expression: specBuilder("expression"),
    model: specBuilder("model"),
    spec: specEditor(),
  };
  const kind = switcher("Kind of job", KINDS, showKind);
  const trouble = html("p.notice.bad", { role: "alert" });
  const start = html("button.primary", "Start job");
  let filled = Promise.resolve();

  function showKind() {
    trouble.textContent = "";
    for (const [name, form] of Object.entries(forms)) form.element.hidden = name !== kind.value;
  }

  function choose(example) {
    kind.value = example.kind;
    showKind();
    filled = forms[example.kind].fill(example);
  }

  async function submit(event) {
    event.preventDefault();
    if (start.ariaDisabled) return;
    const form = forms[kind.value];
    [start.ariaDisabled, start.textContent, trouble.textContent] = ["true", "Starting…", ""];
    try {
      await filled;
      location.hash = `#/jobs/${(await post("v1/jobs", upload(await form.read()))).id}`;
    } catch (error) {
      const aboutSpec = error instanceof Fault || error.status === 422;
      if (!(aboutSpec && form.blame(error)))
        trouble.textContent = [error.field, error.message].filter(Boolean).join(": ");
    } finally {
      [start.ariaDisabled, start.textContent] = [null, "Start job"];
    }
  }

  function submitOnControlEnter(event) {
    if (event.key === "Enter" && (event.ctrlKey || event.metaKey)) submit(event);
  }

  showKind();
  const parts = Object.values(forms).map((form) => form.element);
  const shortcut = html("span.hint.minor", "or Ctrl+Enter");
  const events = { onsubmit: submit, onkeydown: submitOnControlEnter };
  const form = html(
    "form.card.stack",
    events,
    kind.element,
    parts,
    html("div.stack.tight.start", trouble, html("div.row", start, shortcut)),
  );
  return html(
    "div.stack",
    html("header.heading", pageTitle("New job")),
    html("div.with-examples", examples(choose), form),
  );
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

function upload({ text, files }) {
  const body = new FormData();
  body.append("spec", new Blob([text]), "spec");
  for (const file of files) body.append("file", file);
  return body;
}
