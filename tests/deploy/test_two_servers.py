"""The forms with two servers and PostgreSQL, as Compose and Kustomize put them together."""

import json
import os
import shutil
import subprocess

import pytest
import yaml

from benchmarks.scaling.compose import ROOT
from tests.deploy.test_files import KUBERNETES, TOKENS

SERVERS = ["api", "api-2"]


def run(program, *arguments, **variables):
    if not (found := shutil.which(program) or shutil.which(program, path="/usr/sbin")):
        pytest.skip(f"needs {program}")
    options = {"cwd": ROOT, "env": os.environ | variables, "capture_output": True, "text": True}
    return subprocess.run([found, *arguments], **options)


def compose(password):
    files = ["--file=docker-compose.yml", "--file=deploy/compose/two-servers.yml"]
    arguments = [*files, "--env-file", os.devnull, "config", "--format=json"]
    return run("docker-compose", *arguments, **TOKENS, POSTGRES_PASSWORD=password)


def test_compose_has_two_like_servers_which_alone_know_the_databases_password():
    assert "POSTGRES_PASSWORD" in compose("").stderr
    services = json.loads(compose("dummy-password").stdout)["services"]
    assert services["api"] == services["api-2"]
    knowing = [name for name, each in services.items() if "dummy-password" in json.dumps(each)]
    assert knowing == [*SERVERS, "database"]
    assert [name for name, each in services.items() if "ports" in each] == ["proxy"]
    command, (volume,) = services["api"]["command"], services["api"]["volumes"]
    assert command[command.index("--files") + 1].startswith(f"{volume['target']}/")
    assert "/readyz" in services["api"]["healthcheck"]["test"][-1]


def test_nginx_accepts_the_proxys_settings(tmp_path):
    settings = (ROOT / "deploy" / "compose" / "proxy.conf").read_text()
    # Checking the settings also binds their port, and looks up their hosts.
    settings = settings.replace("listen 8000", f"listen unix:{tmp_path}/s")
    for name in SERVERS:
        assert f"server {name}:8000;" in settings
        settings = settings.replace(f"server {name}:", "server 127.0.0.1:")
    folders = (
        f"{kind}_temp_path t;" for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    )
    whole = f"pid pid; events {{}} http {{ access_log off; {' '.join(folders)}\n{settings} }}"
    (tmp_path / "nginx.conf").write_text(whole)
    done = run("nginx", "-t", "-p", tmp_path, "-c", "nginx.conf", "-e", "stderr")
    assert done.returncode == 0, done.stderr


def test_the_manifests_have_two_servers_that_share_their_files_and_outlast_the_head():
    schemas = pytest.importorskip("kubernetes_validate")
    items = yaml.safe_load_all(run("kubectl", "kustomize", "deploy/kubernetes-two-servers").stdout)
    found = {(item["kind"], item["metadata"]["name"]): item for item in items}
    for item in (item for item in found.values() if item["kind"] != "RayCluster"):
        schemas.validate(item, KUBERNETES, strict=True)
    api = found["Deployment", "tempering-api"]["spec"]
    (container,) = api["template"]["spec"]["containers"]
    probes = [container[f"{kind}Probe"]["httpGet"]["path"] for kind in ("liveness", "readiness")]
    assert api["replicas"] == 2 and probes == ["/livez", "/readyz"]
    variables = {variable["name"] for variable in container["env"]}
    assert {"TEMPERING_STORE", "PGPASSWORD", "TEMPERING_TOKEN", "RAY_AUTH_TOKEN"} <= variables
    (claim,) = (item for item in found.values() if item["kind"] == "PersistentVolumeClaim")
    assert claim["spec"]["accessModes"] == ["ReadWriteMany"]
    mounted = api["template"]["spec"]["volumes"][0]["persistentVolumeClaim"]["claimName"]
    assert mounted == claim["metadata"]["name"]

    # Policies add up, so the one that lets Ray's workers in must not select the database.
    labels = found["StatefulSet", "tempering-database"]["spec"]["template"]["metadata"]["labels"]
    policies = [item["spec"] for item in found.values() if item["kind"] == "NetworkPolicy"]
    (policy,) = (p for p in policies if p["podSelector"]["matchLabels"].items() <= labels.items())
    assert [rule["from"] for rule in policy["ingress"]] == [[{"podSelector": api["selector"]}]]
