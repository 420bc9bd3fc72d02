"""Lists the benchmarks, or runs them. Only a benchmark that runs is imported."""

import argparse
import ast
import inspect
import subprocess
import sys
from importlib import import_module
from pathlib import Path

FOLDER = Path(__file__).parent
PROGRAM = "python -m benchmarks"
USAGE = f"""\
usage: {PROGRAM} SUBJECT [NAME] [options]

Without a NAME, all of the subject's benchmarks run. `SUBJECT NAME --help` shows the options."""
HELP = (["-h"], ["--help"])


def subjects() -> dict[str, Path]:
    return {path.parent.name: path.parent for path in sorted(FOLDER.glob("*/__init__.py"))}


def benchmarks(subject: Path) -> dict[str, Path]:
    return {path.stem: path for path in sorted(subject.glob("*.py")) if defines_main(path)}


def defines_main(path: Path) -> bool:
    statements = ast.parse(path.read_bytes()).body
    return any(isinstance(node, ast.FunctionDef) and node.name == "main" for node in statements)


def summary(path: Path) -> str:
    return (ast.get_docstring(ast.parse(path.read_bytes())) or "").partition("\n")[0]


def print_list(folders: list[Path]) -> None:
    print(USAGE)
    for subject in folders:
        print(f"\n{subject.name}: {summary(subject / '__init__.py')}")
        for name, path in benchmarks(subject).items():
            print(f"  {name:<12} {summary(path)}")


def choose(kind: str, name: str, known: dict[str, Path]) -> Path:
    if name not in known:
        sys.exit(f"There is no {kind} {name!r}. Choose from: {', '.join(known)}")
    return known[name]


def run_one(path: Path, options: list[str]) -> None:
    subject, name = path.parent.name, path.stem
    module = import_module(f"benchmarks.{subject}.{name}")
    parser = argparse.ArgumentParser(f"{PROGRAM} {subject} {name}", description=module.__doc__)
    sys.argv[1:] = options
    if inspect.signature(module.main).parameters:
        module.main(parser)
    else:
        parser.parse_args()
        module.main()


def run_all(subject: Path) -> None:
    """Each benchmark gets a new process, because some measure memory or a first compilation."""
    command = [sys.executable, "-m", "benchmarks", subject.name]
    failed = [name for name in benchmarks(subject) if subprocess.call([*command, name])]
    if failed:
        sys.exit(f"These benchmarks failed: {', '.join(failed)}")


def main(arguments: list[str]) -> None:
    if not arguments or arguments in HELP:
        print_list(list(subjects().values()))
        return
    subject, rest = choose("subject", arguments[0], subjects()), arguments[1:]
    if not rest:
        run_all(subject)
    elif rest in HELP:
        print_list([subject])
    elif rest[0].startswith("-"):
        sys.exit(
            f"Name a benchmark before {rest[0]}. Choose from: {', '.join(benchmarks(subject))}"
        )
    else:
        run_one(choose(f"{subject.name} benchmark", rest[0], benchmarks(subject)), rest[1:])


if __name__ == "__main__":
    main(sys.argv[1:])
