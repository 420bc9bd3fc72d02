import json
import os
from unittest.mock import patch

from tempering_workers.environment import ORIGINALS, restore_environment


def test_changed_variables_come_back_and_tokens_go():
    found = {
        "HOME": "/scratch",
        "PYTHONPATH": "/ours",
        "LANG": "C",
        "TEMPERING_TOKEN": "a",
        "RAY_AUTH_TOKEN": "b",
        ORIGINALS: json.dumps({"HOME": "/home/user", "PYTHONPATH": None}),
    }
    with patch.dict(os.environ, found, clear=True):
        restore_environment()
        assert dict(os.environ) == {"HOME": "/home/user", "LANG": "C"}
