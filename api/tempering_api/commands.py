"""The commands. Each imports its own dependencies, so that the others start quickly."""

import json
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NoReturn

import typer
from typer import Argument, Option

from tempering import Result, Spec
from tempering._run.interface import load_spec, with_seed
from tempering_api import petab_files, result_commands, study_commands, work_command
from tempering_api.command_options import (
    CLIENT,
    DEFAULT_URL,
    AsJson,
    Evaluations,
    JobId,
    Seconds,
    Steps,
    Target,
    Url,
    client_at,
    finish,
    given_limits,
    json_list,
)
from tempering_api.state_commands import (
    FilesPlace,
    FolderLimit,
    StateFolder,
    StoreUrl,
    backup,
    forget_database_password,
    restore,
    token,
)
from tempering_api.terminal.exits import FAILED, INTERRUPTED, SUCCEEDED
from tempering_api.terminal.progress import ProgressDisplay
from tempering_api.terminal.text import columns, counted

if TYPE_CHECKING:
    from tempering._run.interface.client import Job

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


class EngineKind(StrEnum):
    ray = "ray"
    local = "local"


class EngineOrAuto(StrEnum):
    auto = "auto"
    ray = "ray"
    local = "local"


SpecFile = Annotated[
    Path, Argument(metavar="SPEC", help="A TOML, JSON or YAML file, or a PEtab problem.")
]
Seed = Annotated[int | None, Option(help="Use this seed in place of the spec's.")]
Follow = Annotated[bool, Option("--follow", "-f", help="Show progress, then the result.")]
EngineChoice = Annotated[
    EngineKind, Option(help="Run replicas in Ray actors, or in local threads.")
]


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import distributions

        installed = next(iter(distributions(name="tempering")), None)
        print("tempering", installed.version if installed else "(not installed)")
        raise typer.Exit


@app.callback()
def options(
    version: Annotated[
        bool, Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Global optimization by parallel tempering."""


@app.command()
def run(
    spec: SpecFile,
    engine: Annotated[
        EngineOrAuto,
        Option(help="Auto is Ray if RAY_ADDRESS is set or trials ask for resources, else threads."),
    ] = EngineOrAuto.auto,
    seed: Seed = None,
    as_json: AsJson = False,
    state: Annotated[
        Path | None, Option(metavar="DIR", help="Keep the job here, to carry on if interrupted.")
    ] = None,
    files: Annotated[
        Path | None, Option(metavar="DIR", help="Save trials' kept files, in a folder for each.")
    ] = None,
    plot: Annotated[
        Path | None, Option(metavar="FILE", help="Save a figure of the result, such as fit.png.")
    ] = None,
    parameters: Annotated[
        Path | None, Option(metavar="FILE", help="Save a PEtab problem's fitted parameter table.")
    ] = None,
) -> None:
    """Run a job here, and print its result."""
    from tempering._run.interface.functions import run_spec
    from tempering_services import Interrupted, run_job
    from tempering_services.engine import engine_for

    petab_files.check_parameters_file(spec, parameters)
    loaded = _load(spec, seed)
    if plot:
        result_commands.check_figure_file(plot)

    try:
        with _output_to_stderr(), ProgressDisplay() as progress:

            def run_here(job: Spec, _: object, on_best: Any) -> Result:
                return run_job(
                    job,
                    engine=engine_for(job, engine.value),
                    state=state,
                    on_status=progress.say,
                    on_best=on_best,
                    on_progress=progress.show,
                )

            def show(best: Any) -> None:
                progress.update(best.value, best.evaluations, best.seconds)

            result = run_spec(loaded, None, run_here, show, state)
    except Interrupted as interruption:
        _save_kept_files(interruption.result, files, state)
        petab_files.save_parameters(spec, interruption.result, parameters)
        result_commands.save_figure(interruption.result, plot)
        finish(interruption.result, as_json, INTERRUPTED)
    _save_kept_files(result, files, state)
    petab_files.save_parameters(spec, result, parameters)
    result_commands.save_figure(result, plot)
    finish(result, as_json)


@app.command()
def serve(
    host: Annotated[str, Option(help="Any address but loopback turns on tokens.")] = "127.0.0.1",
    port: Annotated[int, Option(min=0, max=65535, help="0 takes a free one.")] = 8000,
    state: StateFolder = None,
    store: StoreUrl = None,
    allow_code: Annotated[
        bool, Option("--allow-code", help="Run python and command objectives; turns on tokens.")
    ] = False,
    ray: Annotated[str | None, Option(metavar="ADDRESS", help="A Ray cluster to join.")] = None,
    engine: EngineChoice = EngineKind.ray,
    actors: Annotated[int | None, Option(help="The most actors at once.")] = None,
    queue_limit: Annotated[int, Option(min=1, help="The most jobs that may wait.")] = 10_000,
    files: FilesPlace = None,
    folder_limit: FolderLimit = None,
    notify_hosts: Annotated[
        list[str] | None,
        Option(metavar="HOSTS", help="The only hosts that webhooks go to, with commas between."),
    ] = None,
    keep_days: Annotated[
        float | None, Option(metavar="DAYS", help="Delete jobs this long after they end.")
    ] = None,
    tls_cert: Annotated[
        Path | None, Option(metavar="FILE", help="Speak HTTPS, with this certificate chain.")
    ] = None,
    tls_key: Annotated[Path | None, Option(metavar="FILE", help="The certificate's key.")] = None,
) -> None:
    """Take jobs over REST."""
    from tempering_api import server
    from tempering_api.tls import checked_tls
    from tempering_api.tokens import NamedTokens
    from tempering_api.webhook_key import webhook_settings
    from tempering_services import Service, default_state
    from tempering_services.store.documents import open_documents

    if ray and engine is EngineKind.local:
        raise typer.BadParameter("the local engine joins no cluster", param_hint="--ray")
    state, tls = state or default_state(), checked_tls(tls_cert, tls_key)
    documents = open_documents(state, store)
    service = Service(
        state,
        store=store,
        engine=engine.value,
        address=ray,
        actors=actors,
        queue_limit=queue_limit,
        files=files,
        folder_limit=folder_limit,
        quotas=NamedTokens(documents).quotas,
        keep_days=keep_days,
        webhooks=webhook_settings(documents, notify_hosts or []),
    )
    if store is not None:
        forget_database_password()
    server.serve(service, documents, host, port, allow_code, tls)


app.command()(backup)
app.command()(restore)
app.add_typer(token, name="token")


@app.command(rich_help_panel=CLIENT)
def submit(
    spec: SpecFile,
    follow: Follow = False,
    seed: Seed = None,
    as_json: AsJson = False,
    url: Url = DEFAULT_URL,
) -> None:
    """Send a job to the server, and print its id."""
    job = client_at(url).submit(petab_files.spec_at(spec) if seed is None else _load(spec, seed))
    if follow:
        print(f"Submitted job {job.id}", file=sys.stderr)
        _follow(job, as_json)
    print(job.status().model_dump_json() if as_json else job.id)


app.command(rich_help_panel=CLIENT)(study_commands.jobs)
app.command(rich_help_panel=CLIENT)(work_command.work)


@app.command(rich_help_panel=CLIENT)
def show(id: JobId, as_json: AsJson = False, url: Url = DEFAULT_URL) -> None:
    """Print a job as it stands."""
    result = client_at(url).job(id).status()
    finish(result, as_json, FAILED if result.state == "failed" else SUCCEEDED)


@app.command(rich_help_panel=CLIENT)
def watch(id: JobId, as_json: AsJson = False, url: Url = DEFAULT_URL) -> None:
    """Show a job's progress until it ends, then print its result."""
    _follow(client_at(url).job(id), as_json)


@app.command(rich_help_panel=CLIENT)
def pause(id: JobId, as_json: AsJson = False, url: Url = DEFAULT_URL) -> None:
    """Stop a job so that it can carry on later."""
    finish(client_at(url).job(id).pause(), as_json, SUCCEEDED)


@app.command(rich_help_panel=CLIENT)
def resume(
    id: JobId,
    evaluations: Evaluations = None,
    steps: Steps = None,
    seconds: Seconds = None,
    target: Target = None,
    effective: Annotated[int | None, Option(help="Sample to so many effective draws.")] = None,
    follow: Follow = False,
    as_json: AsJson = False,
    url: Url = DEFAULT_URL,
) -> None:
    """Carry on with a paused job. Limits replace its stop, and can extend a finished job."""
    stop = given_limits(evaluations=evaluations, steps=steps, seconds=seconds, target=target)
    job = client_at(url).job(id)
    result = job.resume(stop, None if effective is None else {"effective": effective})
    if follow:
        _follow(job, as_json)
    finish(result, as_json, SUCCEEDED)


for command in ("spec", "update", "enqueue", "stop_trial"):
    app.command(rich_help_panel=CLIENT)(getattr(study_commands, command))


@app.command(rich_help_panel=CLIENT)
def cancel(id: JobId, as_json: AsJson = False, url: Url = DEFAULT_URL) -> None:
    """End a job. It keeps its best point."""
    finish(client_at(url).job(id).cancel(), as_json, SUCCEEDED)


@app.command(rich_help_panel=CLIENT)
def delete(id: JobId, url: Url = DEFAULT_URL) -> None:
    """Remove a job and its data."""
    client_at(url).job(id).delete()


@app.command(rich_help_panel=CLIENT)
def export(
    id: JobId,
    output: Annotated[
        Path | None, Option("--output", "-o", help="Write to this file; .json means --json.")
    ] = None,
    as_json: AsJson = False,
    url: Url = DEFAULT_URL,
) -> None:
    """Print a job's trials, or its draws, as CSV."""
    job = client_at(url).job(id)
    samples = job.status().posterior is not None
    as_json = as_json or bool(output and output.suffix.lower() == ".json")
    if samples and as_json:
        content = (
            json.dumps({"draws": {n: rows.tolist() for n, rows in job.draws().items()}}) + "\n"
        )
    elif as_json:
        content = json_list("trials", job.trials()) + "\n"
    else:
        content = job.draws_csv() if samples else job.trials_csv()
    if output:
        output.write_bytes(content.encode())
    else:
        sys.stdout.buffer.write(content.encode())
    if not samples and next(job.trials(), None) is None:
        print(
            "This job has no trials or draws. `tempering show` prints its result.", file=sys.stderr
        )


@app.command(rich_help_panel=CLIENT)
def logs(
    id: JobId,
    trial: Annotated[int | None, Argument(min=0, help="By default, the latest to start.")] = None,
    follow: Annotated[bool, Option("--follow", "-f", help="Go on until it ends.")] = False,
    url: Url = DEFAULT_URL,
) -> None:
    """Print what a trial has printed."""
    from tempering_api.terminal.logs import print_output

    job = client_at(url).job(id)
    if trial is None:
        trial = max(((each.started, each.number) for each in job.trials()), default=(0, 0))[1]
    print_output(job, trial, follow)


@app.command(rich_help_panel=CLIENT)
def files(
    id: JobId,
    trial: Annotated[int | None, Argument(min=0, help="By default, the best.")] = None,
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="DIR", help="Save them in this folder.")
    ] = None,
    url: Url = DEFAULT_URL,
) -> None:
    """List or save the kept files of a trial."""
    job = client_at(url).job(id)
    result = job.status()
    if trial is None and (not result.best or (trial := result.best.trial) is None):
        raise typer.BadParameter("this job has no best trial", param_hint="TRIAL")
    if not (sizes := job.files(trial)):
        print(f"Trial {trial} has no kept files.", file=sys.stderr)
    elif output:
        print(*result.save_files(output, trial), sep="\n")
    else:
        print(*columns([[name, f"{size:,}"] for name, size in sizes.items()]), sep="\n")


for _command in (result_commands.predict, result_commands.profile, result_commands.save):
    app.command(rich_help_panel=CLIENT)(_command)


def _save_kept_files(result: Result, folder: Path | None, state: Path | None) -> None:
    """Without a state folder, files that were not asked for would be lost, so they are saved."""
    numbers = [t.number for t in result.trials() if any(result._attachments.files(t.number))]
    if numbers and (folder or not state):
        folder = folder or Path(f"tempering-{result.id}")
        for number in numbers:
            result.save_files(folder / str(number), number)
        print(f"The files of {counted(len(numbers), 'trial')} are in {folder}", file=sys.stderr)
    elif numbers:
        print(f"Trials' files are kept in {state}; add --files DIR to copy them", file=sys.stderr)


def _load(path: Path, seed: int | None) -> Spec:
    spec = load_spec(petab_files.spec_at(path))
    return spec if seed is None else with_seed(spec, seed)


def _follow(job: "Job", as_json: bool) -> NoReturn:
    try:
        with ProgressDisplay() as progress:
            progress.follow(job)
    except KeyboardInterrupt:
        print(f"The job goes on. To end it: tempering cancel {job.id}", file=sys.stderr)
        finish(job.status(), as_json, INTERRUPTED)
    finish(job.status(), as_json)


@contextmanager
def _output_to_stderr() -> Iterator[None]:
    """Redirect what users' code and Ray print, so that standard output holds only the result."""
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        yield
    finally:
        sys.stdout.flush()
        os.dup2(saved, 1)
        os.close(saved)
