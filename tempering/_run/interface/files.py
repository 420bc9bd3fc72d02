"""Kept files, and the places where they rest."""

from tempering._core.file_store import (
    CHUNK_BYTES,
    CopyHalted,
    FileLost,
    FileStore,
    FileStoreError,
    FolderFileStore,
    NoRoom,
    TemporaryFileStore,
)
from tempering._core.folders import FolderContent, StoredFile, is_plain_name
from tempering._core.job_files import JobFiles, copy_files, read_intact
