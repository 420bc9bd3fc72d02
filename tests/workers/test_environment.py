import json
import os
import subprocess
import sys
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


def test_threads_are_as_on_the_node_and_not_as_ray_set_them():
    script = (
        "import os; os.environ['OMP_NUM_THREADS'] = '1'\n"
        "from tempering_workers.environment import restore_environment\n"
        "restore_environment(); print(os.environ['OMP_NUM_THREADS'])"
    )
    node = ["sh", "-c", '"$0" -c "$1"; true', sys.executable, script]
    assert subprocess.check_output(node, env=os.environ | {"OMP_NUM_THREADS": "6"}) == b"6\n"
