"""Large kept files, through a real server and its flags."""

import hashlib

import httpx
import pytest

import tempering
from benchmarks.serving import Server, run_command

SCRIPT = (
    'cd "$TEMPERING_OUTPUT"; head -c 40000000 /dev/urandom > model; truncate -s 51M over; echo 1'
)
SPEC = {
    "parameters": {"x": {"low": 0, "high": 1}},
    "objective": {"command": ["sh", "-c", SCRIPT]},
    "stop": {"evaluations": 1},
}


def test_a_download_carries_on_after_a_kill_and_never_passes_off_a_damaged_file(tmp_path):
    flags = "--engine", "local", "--allow-code", "--folder-limit", "50 MiB"
    server = Server(tmp_path, *flags, "--files", str(tmp_path / "kept"))
    with server, server.client() as client:
        job = client.submit(SPEC)
        result = job.result()
        assert "'over' was not kept: a folder keeps at most 1,000 files and 50 MiB" in str(
            result.warnings
        )
        (stored,) = (tmp_path / "kept" / job.id).iterdir()
        content = stored.read_bytes()

        ((_, chunks),) = result._attachments.files(0)
        first = next(chunks)
        server.kill()
        server.start()
        assert first + b"".join(chunks) == content

        def get(**headers):
            headers = {"Authorization": f"Bearer {server.token}"} | headers
            url = f"{server.url}/v1/jobs/{job.id}/trials/0/files/model"
            return httpx.get(url, headers=headers, trust_env=False, verify=False)

        rest = get(Range="bytes=39999990-")
        assert (rest.status_code, rest.content) == (206, content[-10:])
        assert rest.headers["ETag"] == f'"{hashlib.sha256(content).hexdigest()}"'
        assert get(Range="bytes=40000000-").status_code == 416
        assert get(Range="bytes=5-", **{"If-Range": '"older"'}).content == content

        stored.write_bytes(content[:99] + bytes([content[99] ^ 1]) + content[100:])
        with pytest.raises(tempering.ServerError, match="is damaged"):
            result.save_files(tmp_path / "saved")
        assert not [*(tmp_path / "saved").iterdir()]


@pytest.mark.slow
def test_a_wrong_limit_is_refused_by_name(tmp_path):
    done = run_command("serve", "--state", tmp_path, "--folder-limit", "lots")
    assert done.returncode == 2 and "--folder-limit" in done.stderr and "64GiB" in done.stderr
