"""A raylet ends if its agent for metrics does, so this script waits in the agent's place."""

import os
import time

if __name__ == "__main__":
    while os.getppid() == int(os.environ["RAY_RAYLET_PID"]):
        time.sleep(1)
