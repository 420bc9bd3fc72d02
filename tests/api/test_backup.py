"""A backup that is taken while jobs run opens whole."""

from contextlib import closing

import tempering
from tempering._run.interface.draws import stored_draws
from tempering_services import Service
from tempering_services.store import Store
from tests.services.jobs import FOR_EVER, finished, rugged, shell, until


def test_a_backup_under_load_has_the_files_the_draws_and_the_running_job(tmp_path, cli):
    state, copy = tmp_path / "state?#", tmp_path / "new" / "copy"
    bowl = {"parameters": {"x": {"low": -9, "high": 9}}, "objective": {"expression": "x*x"}}
    with Service(state, engine="local") as service:
        service.start()
        (state / "token").write_text("secret")
        trials = service.submit(shell('echo kept > "$TEMPERING_OUTPUT/model"; echo $0')).id
        sampled = service.submit(tempering.Spec(**bowl, sample={})).id
        best, posterior = finished(service, trials).best, finished(service, sampled).posterior
        running = service.submit(rugged(FOR_EVER)).id
        until(lambda: service.checkpoint(running))
        assert cli("backup", str(copy), "--state", str(state)).returncode == 0
        again = cli("backup", str(copy), "--state", str(state))
        assert again.returncode == 2 and "in the way" in again.stderr
    assert (copy / "token").read_text() == "secret" and copy.stat().st_mode & 0o077 == 0
    with closing(Store(copy)) as store:
        assert [*store.files.open(trials, best.trial, "model")[1]] == [b"kept\n"]
        draws = stored_draws(store.spec(sampled), store.checkpoint(sampled))
        assert len(draws["x"]) == posterior.draws
        assert store.entry(running).result.state == "running" and store.checkpoint(running)


def test_a_folder_with_no_store_is_refused(tmp_path, cli):
    done = cli("backup", str(tmp_path / "copy"), "--state", str(tmp_path))
    assert done.returncode == 2 and "not a state folder" in done.stderr
    assert not [*tmp_path.iterdir()]
