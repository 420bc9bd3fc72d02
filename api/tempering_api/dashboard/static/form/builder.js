// The fields that make a spec from a formula or a model.

import { html } from "../dom.js";
import { post } from "../server.js";
import { dataField } from "./data.js";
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

const TYPING_MS = 250;
const LOSSES = { squares: "Squares", absolute: "Absolute", huber: "Huber", cauchy: "Cauchy" };
const DECIMALS = { "": "As the file shows", ".": "Point", ",": "Comma" };

/** `kind` is the objective's field: "expression" or "model". */
export function specBuilder(kind) {
  const formula = formulaField(kind);
  const data = kind === "model" ? dataField(dataChanged) : null;
  const [parameters, limits] = [parameterRows(), limitFields()];
  const settings = settingFields(kind);
  const fields = {
    [`objective.${kind}`]: formula,
    ...(data && { "objective.data": data }),
    ...limits.fields,
    ...settings,
  };
  const setting = (path) => settings[path]?.control.value.trim() || undefined;
  let typing = null;
  let asked = 0;

  async function findUnknowns() {
    clearTimeout(typing);
    const question = ++asked;
    const text = formula.control.value;
    const askable = text.trim() && data?.file !== null;
    const names = askable
      ? await post("dashboard/unknowns", { formula: text, columns: data?.columns })
      : [];
    if (question === asked) parameters.show(names);
  }

  // A formula that is half written is no fault yet.
  const followFormula = () => findUnknowns().catch(() => {});

  function dataChanged() {
    const columns = [["", "None"], ...data.columns.map((name) => [name, name])];
    settings["objective.sigma"].control.replaceChildren(...options(columns));
    followFormula();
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
    await findUnknowns();
    const fit = ["loss", "sigma", "decimal"].map((name) => [name, setting(`objective.${name}`)]);
    const spec = {
      name: setting("name"),
      seed: typedNumber(settings.seed.control),
      direction: setting("direction"),
      constraints: setting("constraints")
        ?.split("\n")
        .filter((line) => line.trim()),
      parameters: parameters.read(),
      objective: {
        [kind]: formula.control.value,
        data: data?.file.name,
        ...Object.fromEntries(fit),
      },
      stop: limits.read(),
    };
    if (!Object.keys(spec.parameters).length)
      throw new Fault("objective", "The formula has no unknown to search for.");
    return { text: JSON.stringify(spec), files: data ? [data.file] : [] };
  }

  async function fill(example) {
    asked++;
    clear();
    formula.control.value = example.formula;
    parameters.fill(example.parameters);
    limits.fill(example.stop ?? {});
    for (const [path, { control }] of Object.entries(settings)) {
      control.value = example.settings[path] ?? control.options?.[0].value ?? "";
    }
    await data?.choose(example.data());
  }

  function blame(fault) {
    if (fault.field.startsWith("parameters")) parameters.blame(fault.message, fault.field);
    else return blameField({ ...fields, objective: formula }, fault);
    return true;
  }

  formula.control.addEventListener("input", () => {
    clearTimeout(typing);
    typing = setTimeout(followFormula, TYPING_MS);
  });
  return { element: laidOut([data, formula, parameters], limits, settings), read, fill, blame };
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
    "objective.sigma": field("Column of uncertainties", select({ "": "None" })),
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
