// Names as a page shows them: shortened so that they still differ, and with the names of groups.

// When names are told apart by a later part, so many characters of their beginning are kept.
const HEAD = 3;
const SEPARATOR = /[^\p{L}\p{N}]/u;

/** The names, each of about `length` characters at most. Those that differ still look different. */
export function abbreviated(names, length) {
  const distinct = [...new Set(names)];
  for (let room = length; ; room += 2) {
    const short = apart(
      distinct.map((name) => [...name]),
      room,
      HEAD,
    );
    if (new Set(short).size < distinct.length) continue;
    const byName = new Map(distinct.map((name, at) => [name, short[at]]));
    return names.map((name) => byName.get(name));
  }
}

/** Cuts each name at its end or, if it would then look like another, before where they differ. */
function apart(names, room, head) {
  const cut = (name) => (name.length > room ? [...name.slice(0, room - 1), "…"] : name).join("");
  const short = names.map(cut);
  for (const places of Map.groupBy(names.keys(), (at) => short[at]).values()) {
    const alike = places.map((at) => names[at]);
    const rest = room - head - 1;
    const start = places.length > 1 && rest > 2 ? startOfDifference(alike, rest) : 0;
    if (start <= head) continue;
    const tails = apart(
      alike.map((name) => name.slice(start)),
      rest,
      Math.min(head, rest >> 2),
    );
    places.forEach((at, j) => (short[at] = `${names[at].slice(0, head).join("")}…${tails[j]}`));
  }
  return short;
}

/** The start of a word from which the names fit the room or, failing that, show how they differ. */
function startOfDifference(names, room) {
  const [first] = names;
  let same = 0;
  while (same < first.length && names.every((name) => name[same] === first[same])) same++;
  const longest = Math.max(...names.map((name) => name.length));
  const shortest = Math.min(...names.map((name) => name.length));
  const earliest = Math.max(Math.min(same - (room >> 1), longest - room), 0);
  const common = first.slice(earliest, Math.min(same, shortest - 1));
  return earliest + common.findIndex((character) => SEPARATOR.test(character)) + 1;
}

/** An element of an array, such as `top[monday]` if its group has a name, and else `top[0]`. */
export function elementLabel({ element_names: names }, name, index) {
  const axes = Object.hasOwn(names, name) && names[name].length === index.length ? names[name] : [];
  const keys = index.map((at, axis) => axes[axis]?.[at] ?? at);
  return index.length ? `${name}[${keys.join(", ")}]` : name;
}

/** A text of the server's, with the names of groups in place of their numbers. */
export const withNames = (outline, text) =>
  text.replace(/([\p{L}\p{N}_]+)\[(\d+(?:, \d+)*)\]/gu, (_, name, index) =>
    elementLabel(outline, name, index.split(", ")),
  );

/** Each number of a nested array, as `[index, number]`. */
export const elementsOf = (value, index = []) =>
  Array.isArray(value)
    ? value.flatMap((item, at) => elementsOf(item, [...index, at]))
    : [[index, value]];
