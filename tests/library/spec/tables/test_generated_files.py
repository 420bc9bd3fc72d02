"""Known tables, written in generated ways. Set TEMPERING_FUZZ to a larger count for longer runs."""

import os
import random
import re
import time
from collections import Counter
from contextlib import suppress

import pytest

from tempering._spec import SpecError

COUNT = int(os.environ.get("TEMPERING_FUZZ", "600"))
SEPARATORS = [",", ", ", ";", "\t", "|", " ", "    "]
SIGNS = ["#", "# ", "## ", "% ", "%", "// "]
TEXTS = ["y vs t", "y t", "t y", "Run 7", "Results", "Messung vom 3. März", "t in s, y in mV"]
TEXTS += ["y against t", "gain = 2.5", "Sample: A; B", "12 March 2024", "-----", "End of data"]
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"]


class Written:
    """A table with columns t and y, and the file in which somebody has saved it."""

    def __init__(self, chance):
        self.chance, self.separator = chance, chance.choice(SEPARATORS)
        self.mark = "." if "," in self.separator else chance.choice("..,")
        self.names = ["t", "y", *chance.sample(["err", "id"], chance.randrange(3))]
        chance.shuffle(self.names)
        self.lines, self.rows, self.others = [], {}, set()
        self.write()

    def sometimes(self):
        return self.chance.random() < 0.25

    def numbers(self):
        digits = self.chance.choice([0, 1, 2])
        return {name: round(self.chance.uniform(-20, 200), digits) for name in ("t", "y", "err")}

    def row(self, numbers, label):
        cells = {name: f"{x:g}".replace(".", self.mark) for name, x in numbers.items()}
        return self.separator.join((cells | {"id": label})[name] for name in self.names)

    def add_other_row(self, line):
        self.lines.append(line)
        self.others.add(len(self.lines))

    def write(self):
        chance, join = self.chance, self.separator.join
        while self.sometimes():
            self.lines.append(chance.choice(["", *SIGNS]) + chance.choice(TEXTS))
        sign = chance.choice([*SIGNS, "#" + self.separator]) * self.sometimes()
        unit = chance.choice([" (s)", " [mV]"]) * self.sometimes()
        self.lines.append(sign + join(name + unit for name in self.names))
        if self.sometimes():
            self.add_other_row(join(chance.choice(["s", "(mV)", "µm"]) for _ in self.names))
        for number in range(chance.randint(2, 12)):
            self.write_row(f"r{number}")
        if "id" in self.names and self.sometimes():
            sums = {n: sum(row[n] for row in self.rows.values()) for n in ("t", "y", "err")}
            self.add_other_row(self.row(sums, chance.choice(["Total", "SUM", "Gesamt", "Yht."])))
        if self.sometimes():
            self.add_other_row(chance.choice(TEXTS))

    def write_row(self, label):
        chance = self.chance
        if chance.random() < 0.1:
            self.lines.append(chance.choice(["", chance.choice(SIGNS) + chance.choice(TEXTS)]))
        if chance.random() < 0.05:
            self.add_other_row(chance.choice(SIGNS) + self.row(self.numbers(), "old"))
        remark = " # a remark" * (chance.random() < 0.05)
        self.lines.append(self.row(numbers := self.numbers(), label) + remark)
        self.rows[len(self.lines)] = numbers

    def content(self):
        end = self.chance.choice(["\n", "\r\n", "\r"])
        text = end.join(self.lines) + end * self.chance.randrange(3)
        return text.encode(self.chance.choice(ENCODINGS))


def named_rows(warnings):
    lists = re.findall(r"[Rr]ows? (\d+(?:, \d+)*)", " ".join(warnings))
    return {int(number) for numbers in lists for number in numbers.split(", ")}


def outcome(read, written):
    try:
        columns, warnings = read(written.content())
    except SpecError as error:
        assert re.search(r"row \d+|header|unknown name|columns", error.cause)
        return "refused"
    if columns == {name: [row[name] for row in written.rows.values()] for name in "ty"}:
        # Text that holds no row may be left out silently, but a row of numbers may not.
        lost = {n for n in written.others if re.search(r"old|Total|SUM", written.lines[n - 1])}
        assert lost <= named_rows(warnings)
        return "clean"
    doubts = [warning for warning in warnings if re.search("Kept|was taken as", warning)]
    assert named_rows(doubts), f"other numbers, with the warnings {warnings}"
    return "warned"


@pytest.mark.thorough
def test_a_written_table_never_gives_other_numbers_in_silence(read):
    outcomes = Counter()
    for seed in range(COUNT):
        written = Written(random.Random(seed))
        try:
            outcomes[outcome(read, written)] += 1
        except AssertionError as error:
            error.add_note("\n".join([f"seed {seed}:", *written.lines]))
            raise
    assert outcomes["clean"] > 0.9 * COUNT, outcomes


PIECES = [*"\0\"'\n\r\t ,;|.#%!/()[]:=-e1", "\ufeff", "Total", "sep=", "t", "y", "#N/A", "1e999"]


def test_a_damaged_file_is_read_or_refused(read):
    seen = set()
    for seed in range(COUNT):
        chance = random.Random(seed)
        text = list("\n".join(Written(chance).lines)[: chance.choice([12, 40, 400])])
        for _ in range(chance.randint(1, 6)):
            at = chance.randrange(len(text) + 1)
            text[at : at + chance.choice([0, 1, 5])] = chance.choices(PIECES, k=chance.randrange(3))
        try:
            read("".join(text), columns=chance.choice([None, None, ["t", "y"]]))
            seen.add("read")
        except SpecError:
            seen.add("refused")
        except Exception as error:
            error.add_note(f"seed {seed}: {''.join(text)!r}")
            raise
    assert seen == {"read", "refused"}


def test_long_runs_of_one_sign_take_no_longer_than_their_length(read):
    for piece in ' #%;"([1t':
        for form in ("{}\nt y\n1 2\n", "t y{}\n1 2 3\n", "t,y\n1,2{}x\n"):
            started = time.process_time()
            with suppress(SpecError):
                read(form.format(piece * 15_000))
            assert time.process_time() - started < 1, (piece, form)
