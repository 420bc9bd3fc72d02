"""Grows and shrinks a cluster under Ray's own autoscaler, on its fake multi-node provider.

`test_autoscaler.py` runs this in namespaces that have only loopback, and that end with it.
"""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

from benchmarks.scaling.compose import until
from tempering._objectives.checking import load_spec
from tempering_services import Service
from tempering_services.cluster.launch import ALWAYS, prepare_embedded

HEAD_ID = "f" * 51 + "00000"
SMALL = {"object_store_memory": 80_000_000}


def group(most, **resources):
    return {
        "resources": resources | SMALL,
        "node_config": {},
        "min_workers": 0,
        "max_workers": most,
    }


CONFIG = {
    "cluster_name": "fake_multinode",
    "max_workers": 8,
    "idle_timeout_minutes": 0.1,
    "provider": {
        # By its own name, the provider would need a file of defaults that Ray's wheel lacks.
        "type": "external",
        "module": "ray.autoscaler._private.fake_multi_node.node_provider.FakeMultiNodeProvider",
        "use_node_id_as_ip": True,
        "disable_node_updaters": True,
        "disable_launch_config_check": True,
        "launch_multiple": True,
        "head_node_id": HEAD_ID,
    },
    "available_node_types": {"ray.head.default": group(0, CPU=0), "workers": group(3, CPU=2)},
    "head_node_type": "ray.head.default",
    "auth": {},
    "file_mounts": {},
    "cluster_synced_files": [],
    "initialization_commands": [],
    "setup_commands": [],
    "head_setup_commands": [],
    "worker_setup_commands": [],
    "head_start_ray_commands": [],
    "worker_start_ray_commands": [],
}


def job(objective, **fields):
    spec = {"parameters": {"x": {"low": 0, "high": 1}}, "stop": {"seconds": 900}}
    return load_spec(spec | {"objective": objective} | fields)


def main(folder):
    os.environ.update(ALWAYS | prepare_embedded(folder) | {"RAY_AUTH_MODE": "disabled"})
    (folder / "cluster.yaml").write_text(json.dumps(CONFIG))
    fake = dict.fromkeys(("AUTOSCALER_UPDATE_INTERVAL_S", "RAY_FAKE_CLUSTER"), "1")
    fake |= dict.fromkeys(("RAY_CLOUD_INSTANCE_ID", "RAY_OVERRIDE_NODE_ID_FOR_TESTING"), HEAD_ID)
    command = [sys.executable, "-m", "ray.scripts.scripts", "start", "--head", "--num-cpus=0"]
    command += [f"--autoscaling-config={folder}/cluster.yaml", f"--temp-dir={folder}"]
    command += ["--include-dashboard=false", "--object-store-memory=80000000"]
    subprocess.run(command, env=os.environ | fake | {"RAY_enable_autoscaler_v2": "1"}, check=True)

    with Service(None, address="127.0.0.1:6379") as service:
        service.start()

        def cores_become(count, why):
            until(lambda: service.cluster().cores() == count, f"{count} cores {why}")
            print(count, "cores", why, flush=True)

        command = {"command": ["sh", "-c", "sleep 1; echo {x}"]}
        service.submit(job(command | {"resources": {"gpus": 1}}))
        until(lambda: service.cluster().demand.gpus, "the demand for a GPU")
        trials = service.submit(job(command | {"resources": {"cpus": 1}}, parallel=2)).id
        cores_become(2, "for trials, beside a job that wants a GPU which no group has")
        until(lambda: service.get(trials).evaluations, "a trial on the new node")
        wide = service.submit(job({"expression": "x"}, method={"replicas": 7})).id
        cores_become(6, "for a job that is wider than the largest cluster")
        until(lambda: service.get(wide).evaluations, "the wide job to search")
        nodes = [node.id for node in service.cluster().nodes]
        time.sleep(15)  # Replicas reserve nothing, and yet their nodes must not count as idle.
        assert [node.id for node in service.cluster().nodes] == nodes
        service.cancel(wide), service.cancel(trials)
        cores_become(0, "once those jobs have ended")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
