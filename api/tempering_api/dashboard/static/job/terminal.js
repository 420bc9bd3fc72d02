// What a terminal would show of a program's output, in which progress bars redraw their lines.

// Control sequences with their numbers and letter, other escapes, single controls, and plain text.
const PIECES =
  /\x1b\[([0-9;?]*)[ -/]*([@-~])|\x1b\][^\x07\x1b\n]*\x07?|\x1b.?|[\r\n\b]|[^\x1b\r\n\b]+/gu;

export function asOnTerminal(output) {
  const lines = [[]];
  let [row, column] = [0, 0];

  function control(letter, given) {
    const steps = given || 1;
    if (letter === "A") row = Math.max(row - steps, 0);
    else if (letter === "F") [row, column] = [Math.max(row - steps, 0), 0];
    else if (letter === "B") row = Math.min(row + steps, lines.length - 1);
    else if (letter === "D") column = Math.max(column - steps, 0);
    else if (letter === "G") column = Math.min(steps - 1, lines[row].length);
    else if (letter === "K" && given) lines[row].fill(" ", 0, given === 1 ? column + 1 : Infinity);
    else if (letter === "K" || letter === "J") lines[row].splice(column);
    if (letter === "J" && !given) lines.splice(row + 1);
  }

  for (const [piece, numbers, letter] of output.matchAll(PIECES)) {
    if (letter) control(letter, parseInt(numbers) || 0);
    else if (piece === "\r") column = 0;
    else if (piece === "\b") column = Math.max(column - 1, 0);
    else if (piece === "\n") {
      [row, column] = [row + 1, 0];
      lines[row] ??= [];
    } else if (piece[0] !== "\x1b") for (const character of piece) lines[row][column++] = character;
  }
  const text = (line) => Array.from(line, (character) => character ?? " ").join("");
  return lines
    .map((line) => text(line).trimEnd())
    .join("\n")
    .trimEnd();
}
