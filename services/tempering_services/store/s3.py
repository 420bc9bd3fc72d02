"""Kept files in an S3 bucket, through boto3, which finds credentials and the endpoint itself."""

import functools
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from typing import Any

from tempering._run.interface.files import CHUNK_BYTES, FileLost, FileStore, FileStoreError

SCHEME = "s3://"
# A larger file goes up in parts. S3 takes parts of 5 MiB or more, and at most 10,000 of them.
PART_BYTES, MOST_PARTS = 16 << 20, 9000
# S3 removes at most this many objects in one request.
REMOVED_AT_ONCE = 1000


class S3FileStore(FileStore):
    def __init__(self, location: str) -> None:
        self._location = location
        self._bucket, _, prefix = location.removeprefix(SCHEME).partition("/")
        self._prefix = f"{prefix}/" if prefix else ""

    def __reduce__(self) -> tuple[type, tuple[str]]:
        return S3FileStore, (self._location,)

    def write(self, key: str, chunks: Iterable[bytes], size: int) -> None:
        name, part_bytes = self._prefix + key, max(PART_BYTES, size // MOST_PARTS)
        parts = _parts(chunks, part_bytes)
        if len(part := next(parts, b"")) < part_bytes:
            self._call("put_object", Key=name, Body=part)
            return
        started = self._call("create_multipart_upload", Key=name)
        upload = {"Key": name, "UploadId": started["UploadId"]}
        sent: list[dict[str, Any]] = []
        try:
            while part:
                number = {"PartNumber": len(sent) + 1}
                answer = self._call("upload_part", Body=part, **upload, **number)
                sent.append({"ETag": answer["ETag"], **number})
                part = next(parts, b"")
            self._call("complete_multipart_upload", MultipartUpload={"Parts": sent}, **upload)
        except BaseException:
            with suppress(FileStoreError):
                self._call("abort_multipart_upload", **upload)
            raise

    def read(self, key: str, start: int = 0) -> Iterator[bytes]:
        span = {"Range": f"bytes={start}-"} if start else {}
        body = self._call("get_object", Key=self._prefix + key, **span)["Body"]

        def chunks() -> Iterator[bytes]:
            with self._explained(), closing(body):
                yield from body.iter_chunks(CHUNK_BYTES)

        return chunks()

    def remove(self, keys: Iterable[str]) -> None:
        objects = [{"Key": self._prefix + key} for key in keys]
        for at in range(0, len(objects), REMOVED_AT_ONCE):
            batch = {"Objects": objects[at : at + REMOVED_AT_ONCE], "Quiet": True}
            if errors := self._call("delete_objects", Delete=batch).get("Errors"):
                raise FileStoreError(f"cannot remove from {self._location}: {errors[0]}")

    def keys(self, job: str) -> list[str]:
        """A half-written file is no object here, and its parts are dropped at once."""
        prefix = f"{self._prefix}{job}/"
        for upload in self._listed("list_multipart_uploads", "Uploads", prefix):
            self._call("abort_multipart_upload", Key=upload["Key"], UploadId=upload["UploadId"])
        objects = self._listed("list_objects_v2", "Contents", prefix)
        return [each["Key"].removeprefix(self._prefix) for each in objects]

    def _call(self, operation: str, **arguments: Any) -> Any:
        with self._explained():
            return getattr(self._client, operation)(Bucket=self._bucket, **arguments)

    def _listed(self, operation: str, field: str, prefix: str) -> list[Any]:
        with self._explained():
            pages = self._client.get_paginator(operation).paginate(
                Bucket=self._bucket, Prefix=prefix
            )
            return [each for page in pages for each in page.get(field, ())]

    @functools.cached_property
    def _client(self) -> Any:
        import boto3
        from botocore.config import Config

        # Files carry a digest of their own, and many S3 servers refuse Amazon's newer checksums.
        config = Config(
            request_checksum_calculation="when_required",
            response_checksum_validation="when_required",
            connect_timeout=10,
            retries={"mode": "standard"},
            max_pool_connections=64,
        )
        return boto3.Session().client("s3", config=config)

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            from botocore.exceptions import BotoCoreError, ClientError
            from urllib3.exceptions import HTTPError
        except ImportError:
            cause = "needs boto3: install it with pip install 'tempering[s3]'"
            raise FileStoreError(f"{self._location} {cause}") from None
        try:
            yield
        except (BotoCoreError, ClientError, HTTPError, ValueError) as error:
            if isinstance(error, ClientError) and error.response["Error"]["Code"] == "NoSuchKey":
                raise FileLost(f"a kept file is gone from {self._location}") from None
            raise FileStoreError(
                f"cannot use the kept files in {self._location}: {error}"
            ) from None


def _parts(chunks: Iterable[bytes], size: int) -> Iterator[bytes]:
    """Join chunks into parts of at least `size` bytes. Only the last may be shorter."""
    held: list[bytes] = []
    for chunk in chunks:
        held.append(chunk)
        if sum(map(len, held)) >= size:
            part, held = b"".join(held), []
            yield part
    if held:
        yield b"".join(held)
