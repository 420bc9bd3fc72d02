// Reading a point along the job's axes, which the server lists in its outline.

/** The value of one coordinate, or undefined while its parameter is inactive or has none. */
export function cellOf(axis, parameters) {
  if (!parameters || !Object.hasOwn(parameters, axis.name)) return undefined;
  return axis.index.reduce((value, at) => value?.[at], parameters[axis.name]);
}

/** A point's parameters by name or, of a linear fit, its coefficients that are not zero. */
export function named({ coefficients: columns }, parameters) {
  if (!columns) return Object.entries(parameters);
  return columns
    .map((name, at) => [name, parameters.coefficients[at]])
    .filter(([, value]) => value !== 0);
}

/** The thinned trials as points of a chart. `x` and `y` are columns of the same answer. */
export function trialPoints(trials, x, y, describe, open) {
  const point = (number, at) => ({
    x: x[at],
    y: y[at],
    value: trials.values[at],
    feasible: trials.feasible[at],
    isBest: trials.best[at],
    tip: () => `Trial ${number}\n${describe(at)}`,
    open: () => open(number),
  });
  return trials.numbers.map(point).filter((each) => each.x !== null && each.y !== null);
}
