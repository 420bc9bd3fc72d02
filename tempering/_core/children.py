"""What a child process needs in order to run the same code as this one."""

import os
import sys


def inherited_imports() -> dict[str, str]:
    """The environment in which a child can import whatever this process can."""
    return {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
