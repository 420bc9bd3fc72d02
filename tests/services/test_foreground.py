import subprocess
import sys

import pytest

from tempering import SpecError
from tempering_services import Interrupted, run_job
from tempering_services.engine import engine_for
from tests.services.jobs import FOR_EVER, bits, external, rugged, shell, undisturbed


def interrupt(_):
    raise KeyboardInterrupt


def test_ctrl_c_gives_the_best_so_far():
    with pytest.raises(Interrupted) as caught:
        run_job(rugged(FOR_EVER), engine="local", on_best=interrupt)
    assert caught.value.result.state == "cancelled"
    assert caught.value.result.best is not None


def test_with_a_state_folder_the_same_spec_carries_on_to_the_same_bits(tmp_path):
    spec, said, bests = rugged(1_000_000), [], []
    with pytest.raises(Interrupted) as caught:
        run_job(spec, engine="local", state=tmp_path, on_best=interrupt)
    assert caught.value.result.state == "paused"
    job = run_job(spec, engine="local", state=tmp_path, on_status=said.append, on_best=bests.append)
    assert (job.id, bits(job)) == (caught.value.result.id, undisturbed(1_000_000))
    assert said[0].startswith("Carrying on")
    assert bests[-1].value == job.best.value
    assert run_job(spec, engine="local", state=tmp_path) == job
    assert run_job(rugged(), engine="local", state=tmp_path).id != job.id


def test_a_drawn_seed_is_kept_across_an_interruption(tmp_path):
    results = []
    for _ in range(2):
        with pytest.raises(Interrupted) as caught:
            run_job(rugged(FOR_EVER, None), engine="local", state=tmp_path, on_best=interrupt)
        results.append((caught.value.result.id, caught.value.result.seed))
    assert results[0] == results[1]


def test_a_failed_job_is_run_anew_once_its_program_has_been_mended(tmp_path):
    spec = shell(f"cat {tmp_path / 'value'}", 1)
    assert run_job(spec, engine="local", state=tmp_path).state == "failed"
    (tmp_path / "value").write_text("7\n")
    assert run_job(spec, engine="local", state=tmp_path).best.value == 7


def test_an_external_job_is_sent_to_a_server():
    with pytest.raises(SpecError, match="tempering submit"):
        run_job(external(), engine="local")


def test_the_local_engine_does_not_import_ray():
    script = (
        "import sys; from tempering_services import run_job; from tests.services.jobs import *;"
        "print(run_job(rugged(100), engine='local').evaluations, 'ray' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "100 False\n"


@pytest.mark.parametrize(
    ("address", "resources", "engine"),
    [
        ("", {}, "local"),
        ("head:6379", {}, "ray"),
        ("", {"gpus": 1}, "ray"),
        ("", {"cpus": 2}, "ray"),
    ],
)
def test_auto_takes_ray_only_for_a_cluster_or_for_resources(
    monkeypatch, address, resources, engine
):
    monkeypatch.setenv("RAY_ADDRESS", address)
    spec = shell("echo $0", resources=resources)
    assert [engine_for(spec, chosen) for chosen in ("auto", "local")] == [engine, "local"]
