"""Kept files in a bucket of a real S3 server."""

import hashlib
import os

import pytest

from benchmarks.s3_server import BUCKET, KEY, SECRET, missing_requirement, s3_server
from tempering._core.cache import cache_folder
from tempering._run.interface.files import FileLost
from tempering_services import Service, StoreError
from tempering_services.store import Store, backup, s3
from tests.services.jobs import finished, shell
from tests.services.test_kept_files import LARGE_STEPS, Crash, content, named, resting

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(bool(missing_requirement()), reason=str(missing_requirement())),
]


@pytest.fixture(scope="module")
def bucket(tmp_path_factory):
    with s3_server(tmp_path_factory.mktemp("s3")) as bucket, pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith("AWS_")]:
            patch.delenv(name)
        for name, value in bucket.variables.items():
            patch.setenv(name, value)
        yield bucket.client


def objects(bucket, prefix):
    listed = bucket.list_objects_v2(Bucket=BUCKET, Prefix=prefix).get("Contents", [])
    return {each["Key"].removeprefix(prefix) for each in listed}


def test_files_move_into_a_bucket_and_out_of_it(bucket, open_service, tmp_path, monkeypatch):
    """The credentials are in the home folder, which is not the one that Ray is started with."""
    state = tmp_path / "state"
    (tmp_path / ".aws").mkdir()
    keys = f"[default]\naws_access_key_id = {KEY}\naws_secret_access_key = {SECRET}\n"
    (tmp_path / ".aws" / "credentials").write_text(keys)
    monkeypatch.setenv("TEMPERING_CACHE", str(cache_folder()))
    monkeypatch.setenv("HOME", str(tmp_path))
    for name in ("ACCESS_KEY_ID", "SECRET_ACCESS_KEY", "SHARED_CREDENTIALS_FILE"):
        monkeypatch.delenv(f"AWS_{name}")
    with open_service() as service:
        earlier = finished(service, service.submit(shell(LARGE_STEPS, 1)).id)
    with open_service(engine="ray", files=f"s3://{BUCKET}/some place/") as service:
        job = finished(service, service.submit(shell(LARGE_STEPS, 3, keep=1)).id)
        assert objects(bucket, "some place/") == named(service._store)
        assert len(named(service._store)) == 6 and not resting(state / "files")
        backup.back_up(state, tmp_path / "copy", [])
    with Service(state) as remembering, Service(tmp_path / "copy") as restored:
        for service, each in ((remembering, earlier), (remembering, job), (restored, job)):
            digest = hashlib.sha256(content(service, each)).hexdigest()
            assert digest.encode() in content(service, each, "sum")
        remembering.delete(earlier.id)
        assert len(objects(bucket, "some place/")) == 3
    Store(state, str(state / "files")).close()
    assert resting(state / "files") == objects(bucket, "some place/")


def test_a_file_goes_up_in_parts_and_an_unfinished_one_leaves_none(bucket, monkeypatch):
    monkeypatch.setattr(s3, "PART_BYTES", 5 << 20)
    store, chunks = s3.S3FileStore(f"s3://{BUCKET}"), [os.urandom(3 << 20) for _ in range(5)]
    for name, parts in (("parts", chunks), ("whole parts", chunks[:4]), ("empty", [])):
        store.write(f"job/{name}", parts, 0)
        assert b"".join(store.read(f"job/{name}")) == b"".join(parts)
    assert b"".join(store.read("job/parts", 7)) == b"".join(chunks)[7:]

    def broken():
        yield from chunks
        raise Crash

    with pytest.raises(Crash):
        store.write("job/broken", broken(), 0)
    assert not bucket.list_multipart_uploads(Bucket=BUCKET).get("Uploads")
    bucket.create_multipart_upload(Bucket=BUCKET, Key="job/of a killed server")
    keys = store.keys("job")
    assert len(keys) == 3
    assert not bucket.list_multipart_uploads(Bucket=BUCKET).get("Uploads")
    store.remove([*keys, "job/never there"])
    with pytest.raises(FileLost):
        store.read("job/parts")


def test_a_wrong_key_is_refused_at_the_start_with_its_cause(bucket, tmp_path, monkeypatch):
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "another-dummy")
    with pytest.raises(StoreError, match=f"s3://{BUCKET}/x: .*SignatureDoesNotMatch"):
        Service(tmp_path, files=f"s3://{BUCKET}/x")
    Service(tmp_path).close()
