// Numbers and values as people read them.

export const NONE = "–";

export function number(value, digits = 6) {
  if (!Number.isFinite(value)) return NONE;
  const size = Math.abs(value);
  if (size !== 0 && (size < 1e-4 || size >= 10 ** Math.max(digits, 6))) {
    return value.toExponential(digits - 1).replace(/\.?0*e\+?/, "e");
  }
  return String(Number(value.toPrecision(digits)));
}

export const count = (value) => value.toLocaleString("en-US");

export const counted = (value, noun) => `${count(value)} ${noun}${value === 1 ? "" : "s"}`;

export const compact = (value) =>
  value.toLocaleString("en-US", { notation: "compact", maximumSignificantDigits: 3 });

export function bytes(size) {
  const power = Math.min(Math.floor(Math.log10(Math.max(size, 1)) / 3), 3);
  return `${number(size / 1000 ** power, 3)} ${["B", "kB", "MB", "GB"][power]}`;
}

export const percent = (share) => (Number.isFinite(share) ? `${Math.round(100 * share)}%` : NONE);

export function duration(seconds) {
  if (seconds > 0 && seconds < 0.9995) return `${number(1000 * seconds, seconds < 0.1 ? 2 : 3)} ms`;
  if (seconds < 59.95) return `${number(seconds, seconds < 10 ? 2 : 3)} s`;
  const whole = Math.round(seconds);
  const [minutes, hours, days] = [60, 3600, 86400].map((unit) => Math.floor(whole / unit));
  if (!hours) return `${minutes} min ${whole % 60} s`;
  return days ? `${days} d ${hours % 24} h` : `${hours} h ${minutes % 60} min`;
}

/** A time of the server's, in the reader's own zone. */
export function moment(time) {
  if (!time) return NONE;
  return new Date(time).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "short" });
}

/** A parameter's value: a number, a choice or an array, of which only the start is shown. */
export function cell(value, digits = 6, elements = 4) {
  if (Array.isArray(value)) {
    const shown = value.slice(0, elements).map((item) => cell(item, digits, elements));
    return `[${shown.join(", ")}${value.length > elements ? ", …" : ""}]`;
  }
  const exact = typeof value !== "number" || Number.isSafeInteger(value);
  return exact ? String(value) : number(value, digits);
}

/** One of a parameter's choices in full, so that no two look alike. */
export const choice = (value) => cell(value, 15, Infinity);

/** `entries` are pairs of a name and a value. */
export function point(entries, digits = 4, most = 6) {
  const shown = entries.slice(0, most).map(([name, value]) => `${name} = ${cell(value, digits)}`);
  return shown.join(", ") + (entries.length > most ? ", …" : "");
}

export function shortened(text, length) {
  const characters = [...text];
  return characters.length > length ? `${characters.slice(0, length - 1).join("")}…` : text;
}

export const capitalized = (text) => text.charAt(0).toUpperCase() + text.slice(1);
