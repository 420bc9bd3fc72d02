// The dialogs that change a job: its labels and, for a study, its ranges, limits and next point.

import { html } from "../dom.js";
import { blameField, field, options, textInput, typedNumber } from "../form/fields.js";
import { limitFields } from "../form/limits.js";
import { capitalized, cell, choice } from "../format.js";
import { patch, post } from "../server.js";
import { rangeRows, typedValue } from "../study/ranges.js";
import { openDialog } from "../widgets.js";

const RANGES_HINT =
  "Earlier trials keep counting. Those outside a new range cannot be the best, and all are " +
  "taken to have had a new parameter's value so far.";
const ENDED_HINT = "This job has ended. To change its ranges, also raise a limit: it then goes on.";

/** `done` is given the job as it was, if its limits changed. */
export function openEditing(watch, done) {
  const { job, outline } = watch;
  const fields = {
    name: field("Name", textInput({ value: job.name, autofocus: true })),
    tags: field("Tags", textInput({ value: job.tags.join(", "), placeholder: "with commas" })),
    ...(outline.trials && {
      parallel: field("Trials at once", textInput({ value: watch.parallel })),
    }),
  };
  const ranges = outline.steerable && rangeRows(outline.spec.parameters);
  const counts = outline.steerable ? ["evaluations"] : [];
  const steps = watch.stop.steps ? ["steps"] : [];
  const limits = outline.trials && limitFields([...counts, "seconds", "target", ...steps]);
  if (limits) limits.fill(watch.stop);
  const stop = () => limits && JSON.stringify(limits.read());
  const stopBefore = stop();
  const edited = (name, read) => {
    const control = fields[name]?.control;
    return control && control.value !== control.defaultValue ? read(control) : undefined;
  };

  async function save() {
    const [before, hasLimits] = [watch.job, stop() !== stopBefore];
    watch.job = await patch(watch.rest, {
      name: edited("name", ({ value }) => value.trim()),
      tags: edited("tags", ({ value }) => value.split(",").filter((tag) => tag.trim())),
      parallel: edited("parallel", typedNumber),
      parameters: ranges ? ranges.read() : undefined,
      stop: hasLimits ? limits.read() : undefined,
    });
    done(hasLimits && before.stop_reason ? before : null);
  }

  const content = [
    html(
      "div.fields",
      Object.values(fields).map((each) => each.element),
    ),
    ranges && [ranges.element, html("p.hint", job.stop_reason ? ENDED_HINT : RANGES_HINT)],
    limits && html("fieldset", html("legend", "Stop at"), limits.element),
  ];
  const blame = (fault) =>
    (ranges && ranges.blame(fault)) || blameField({ ...fields, ...limits.fields }, fault);
  openForm(outline.trials ? "Edit the study" : "Edit the job", "Save", content, save, blame);
}

export function openEnqueueing(watch, done) {
  const entries = Object.entries(watch.outline.spec.parameters).map(([name, parameter]) => ({
    name,
    parameter,
    ...field(name, pointControl(parameter)),
  }));
  const valueOf = ({ parameter: { choices }, control }) =>
    choices ? choices[control.value] : typedValue(control.value);
  entries[0].control.autofocus = true;

  async function enqueue() {
    const given = entries.filter(({ control }) => control.value.trim());
    const parameters = Object.fromEntries(given.map((each) => [each.name, valueOf(each)]));
    await post(`${watch.rest}/trials`, { parameters });
    done(null);
  }

  const content = [
    html("p.muted", "The next trial gets these values. The search proposes those left empty."),
    html(
      "div.fields",
      entries.map((each) => each.element),
    ),
  ];
  const fields = Object.fromEntries(entries.map((each) => [`parameters.${each.name}`, each]));
  openForm("Try a point", "Try it next", content, enqueue, (fault) => blameField(fields, fault));
}

function pointControl({ low, high, choices }) {
  if (!choices) return textInput({ placeholder: `${cell(low)} to ${cell(high)}` });
  return html("select", options([["", "Proposed"], ...choices.map((c, at) => [at, choice(c)])]));
}

/** `blame` shows a fault at its field, and says whether it found one. */
function openForm(title, verb, content, send, blame) {
  const [trouble, submit] = [html("p.error", { role: "alert" }), html("button.primary", verb)];

  async function onsubmit(event) {
    event.preventDefault();
    if (submit.ariaDisabled) return;
    [submit.ariaDisabled, trouble.textContent] = ["true", ""];
    try {
      await send();
      dialog.close();
    } catch (error) {
      if (!(error.field && blame(error))) trouble.textContent = capitalized(error.message);
    }
    submit.ariaDisabled = null;
  }

  const form = html("form.stack", { onsubmit }, content, trouble, html("footer.row", submit));
  const dialog = openDialog(title, form);
  dialog.classList.add("large");
}
