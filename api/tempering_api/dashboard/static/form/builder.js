// The fields that make a spec from a formula or a model.

import { html } from "../dom.js";
import { whenReconnected } from "../connection.js";
import { forBuilder } from "./advice.js";
import { dataField } from "./data.js";
import { exampleValues } from "./example-values.js";
import {
  blameField,
  codeInput,
  Fault,
  field,
  options,
  select,
  textInput,
  typedNumber,
} from "./fields.js";
import { limitFields } from "./limits.js";
import { parameterRows } from "./parameters.js";
import { reviewer } from "./review.js";
import { roleRows } from "./roles.js";

const TYPING_MS = 250;
const LOSSES = { squares: "Squares", absolute: "Absolute", huber: "Huber", cauchy: "Cauchy" };
const DECIMALS = { "": "As the file shows", ".": "Point", ",": "Comma" };
const SIGMA = "objective.sigma";

/** `kind` is the objective's field: "expression" or "model". `signal` ends the form's life. */
export function specBuilder(kind, signal) {
  const formula = formulaField(kind);
  const data = kind === "model" ? dataField(() => example.leave(), follow) : null;
  const [roles, parameters, limits] = [roleRows(follow), parameterRows(), limitFields()];
  const settings = settingFields(kind);
  const valued = { ...limits.fields, ...settings };
  const example = exampleValues(formula.control, valued, parameters);
  const fields = {
    [`objective.${kind}`]: formula,
    ...(data && { "objective.data": data, ...data.fields }),
    ...valued,
  };
  const setting = (path) => settings[path]?.control.value.trim() || undefined;
  const reading = () =>
    data?.file && { ...data.read(), sigma: setting(SIGMA), decimal: setting("objective.decimal") };
  const review = reviewer(() => ({
    fields: { formula: formula.control.value, roles: roles.read(), ...reading() },
    file: data?.file,
  }));
  let [typing, previewed] = [null, null];

  /** Show the names and the file as the server sees them now, and return its objection. */
  async function refresh() {
    clearTimeout(typing);
    if (data && !data.file) return null;
    const found = await review();
    if (data && !data.file) return null;
    if (found.names) {
      roles.show(found.names);
      parameters.show(found.names.filter((each) => each.role === "parameter").map((e) => e.name));
    }
    // A half-written formula says nothing of the header, so it leaves the preview as it is.
    const isHalfWritten = !found.names && found.table && previewed === data.file;
    if (data && !isHalfWritten) showFile(found);
    return found.problem;
  }

  function showFile(found) {
    const isNew = previewed !== data.file;
    previewed = data.file;
    data.show(found);
    offerColumns(settings[SIGMA].control, found.table?.columns ?? []);
    data.clear();
    if (found.problem?.field !== "objective.data") return;
    (isNew ? data.blame : data.mention)(forBuilder(found.problem.message));
  }

  // A formula that is half written is no fault yet, and Start reports whatever else went wrong.
  function follow() {
    refresh().catch((error) => {
      if (!data?.file || previewed === data.file) return;
      data.show(null);
      data.mention(error.message);
    });
  }

  function followSoon() {
    clearTimeout(typing);
    typing = setTimeout(follow, TYPING_MS);
  }

  function clear() {
    for (const each of [parameters, ...Object.values(fields)]) each.clear();
  }

  async function read() {
    await data?.ready;
    clear();
    if (data && !data.file) throw new Fault("objective.data", "Add a file of data.");
    if (!formula.control.value.trim())
      throw new Fault("objective", "Write a formula, or pick an example.");
    const problem = await refresh();
    if (problem) throw new Fault(problem.field, problem.message);
    const spec = {
      name: setting("name"),
      seed: typedNumber(settings.seed.control),
      direction: setting("direction"),
      constraints: setting("constraints")
        ?.split("\n")
        .filter((line) => line.trim()),
      parameters: parameters.read(),
      objective: { [kind]: formula.control.value, loss: setting("objective.loss"), ...reading() },
      stop: limits.read(),
    };
    if (!Object.keys(spec.parameters).length)
      throw new Fault("objective", "The formula has no unknown to search for.");
    return { text: JSON.stringify(spec), files: data ? [data.file] : [] };
  }

  /** All that the form holds, in the shape of an example. */
  function save() {
    const values = Object.entries(valued).map(([path, { control }]) => [path, control.value]);
    return {
      formula: formula.control.value,
      parameters: parameters.save(),
      values: Object.fromEntries(values),
      roles: roles.read(),
      data: data?.save(),
      followed: example.save(),
    };
  }

  /** Takes an example, or what `save` gave. */
  function restore(saved) {
    clear();
    formula.control.value = saved.formula;
    parameters.fill(saved.parameters);
    roles.restore(saved.roles ?? {});
    roles.show([]);
    if (data) offerColumns(settings[SIGMA].control, [], saved.values[SIGMA] ?? "");
    for (const [path, { control }] of Object.entries(valued)) {
      control.value = saved.values[path] ?? control.options?.[0].value ?? "";
    }
    example.restore(saved);
    data?.restore(saved.data);
  }

  function blame(fault) {
    const message = forBuilder(fault.message);
    if (fault.field.startsWith("parameters")) parameters.blame(message, fault.field);
    else return blameField({ ...fields, objective: formula }, { field: fault.field, message });
    return true;
  }

  const ways = ["objective.sheet", "objective.columns", "objective.decimal", SIGMA];
  for (const each of [formula, ...ways.map((path) => fields[path])]) {
    each?.control.addEventListener("input", followSoon);
  }
  whenReconnected(follow, signal);
  formula.element.append(example.note);
  return {
    element: laidOut([data, formula, roles, parameters], limits, settings),
    isEmpty: () => !formula.control.value.trim() && !data?.file,
    read,
    save,
    restore,
    blame,
  };
}

/** A chosen column stays chosen even if the file lacks it, so that it is never dropped unseen. */
function offerColumns(menu, columns, chosen = menu.value) {
  const lacking = chosen && !columns.includes(chosen) ? [[chosen, `${chosen} (missing)`]] : [];
  const pairs = [["", "None"], ...[...new Set(columns)].map((name) => [name, name]), ...lacking];
  menu.replaceChildren(...options(pairs));
  menu.value = chosen;
}

function formulaField(kind) {
  if (kind === "model") {
    const hint =
      "A column, ~, and what should predict it. Put a heading with spaces or signs in `backticks`.";
    return field("Model", codeInput(2, "y ~ a*exp(-k*t)"), hint);
  }
  const hint = "Python's syntax with NumPy's names, such as sin, exp, sqrt, sum and where.";
  return field("Formula", codeInput(2, "(x - 1)**2 + sin(5*y)"), hint);
}

function settingFields(kind) {
  const fit = {
    "objective.loss": field("Loss", select(LOSSES)),
    [SIGMA]: field("Column of uncertainties", select({ "": "None" })),
    "objective.decimal": field("Decimal mark", select(DECIMALS)),
  };
  const direction = field("Direction", select({ minimize: "Minimize", maximize: "Maximize" }));
  return {
    ...(kind === "model" ? fit : { direction }),
    name: field("Name", textInput({ placeholder: "optional" })),
    seed: field("Seed", textInput({ placeholder: "random" })),
    constraints: field("Constraints", codeInput(1, "optional"), "One a line, such as a + b <= 10."),
  };
}

function laidOut(leading, limits, { constraints, ...settings }) {
  const hint = html(
    "p.hint",
    "With none of these, the job ends when more search is unlikely to help.",
  );
  return html(
    "div.stack.loose",
    leading.map((part) => part?.element),
    constraints.element,
    html("fieldset", html("legend", "Stop at"), limits.element, hint),
    html(
      "fieldset",
      html("legend", "Settings"),
      html(
        "div.fields",
        Object.values(settings).map((each) => each.element),
      ),
    ),
  );
}
