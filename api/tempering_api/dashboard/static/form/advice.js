// The server words its advice for someone who writes a spec or calls REST. This rewords it for
// someone who sees the form.

// These hold on every tab, since a browser's user attaches files and never runs curl.
const UPLOADS = [
  [
    /the server opens no files: send the content of (.+) with the spec.*/s,
    "add $1 under “Files that it names”",
  ],
];

const FIELDS = [
  [/set objective\.decimal( to "\." or ",")?/g, "choose a “Decimal mark” under Settings"],
  [/set objective\.sheet/g, "choose a “Sheet”"],
  [/objective\.sheet picks/g, "the menu “Sheet” picks"],
  [/objective\.sheet/g, "“Sheet”"],
  [/set objective\.columns/g, "fill in “Column names”"],
  [/objective\.columns names/g, "“Column names” lists"],
  [/objective\.columns/g, "“Column names”"],
  [/scale = "log"/g, "the kind “Log scale”"],
  [/type = "int"/g, "the kind “Integer”"],
  [/`permutation`/g, "the kind “Ordering”"],
  [/only in a `model`/g, "only in the model of “Fit to data”"],
  [/(with|in) `let`/g, "$1 `let`, under “Spec”"],
];

const reworded = (text, rules) => rules.reduce((said, rule) => said.replace(...rule), text);

/** For the tab on which a spec is written, and whose user knows its fields. */
export const forEditor = (text) => reworded(text, UPLOADS);

/** For the tabs that have a control in place of each field. */
export const forBuilder = (text) => reworded(text, FIELDS);
