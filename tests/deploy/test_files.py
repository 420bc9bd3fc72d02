"""The Compose file and the manifests, against their published schemas and against each other."""

import re
import subprocess
import sys

import pytest
import yaml

from benchmarks.scaling.compose import ROOT, compose_file

TOKENS = {"TEMPERING_TOKEN": "a", "RAY_AUTH_TOKEN": "b"}
MANIFESTS = ROOT / "deploy" / "kubernetes"
KUBERNETES = "1.33"


def check_compose(path):
    pytest.importorskip("check_jsonschema")
    command = [sys.executable, "-m", "check_jsonschema", "--builtin-schema=vendor.compose-spec"]
    return subprocess.run([*command, path], capture_output=True, text=True)


def resources():
    listed = yaml.safe_load((MANIFESTS / "kustomization.yaml").read_text())["resources"]
    texts = ((MANIFESTS / name).read_text() for name in listed)
    return {item["kind"]: item for text in texts for item in yaml.safe_load_all(text)}


def ray_templates():
    spec = resources()["RayCluster"]["spec"]
    return [group["template"] for group in (spec["headGroupSpec"], *spec["workerGroupSpecs"])]


def test_the_compose_file_meets_its_schema_and_a_misspelt_one_would_not(tmp_path):
    done = check_compose(ROOT / "docker-compose.yml")
    assert done.returncode == 0, done.stdout
    wrong = tmp_path / "wrong.yml"
    wrong.write_text((ROOT / "docker-compose.yml").read_text().replace("depends_on", "depend_on"))
    assert "depend_on" in check_compose(wrong).stdout


@pytest.mark.parametrize("missing", TOKENS)
def test_compose_needs_both_tokens(missing):
    with pytest.raises(KeyError, match=missing):
        compose_file(TOKENS | {missing: ""})


def test_only_the_api_publishes_a_port_or_knows_its_token():
    services = compose_file(TOKENS)["services"]
    assert [name for name, service in services.items() if "ports" in service] == ["api"]
    assert [n for n, s in services.items() if "TEMPERING_TOKEN" in s["environment"]] == ["api"]


def test_the_manifests_and_the_pods_of_the_ray_cluster_meet_their_schemas():
    schemas = pytest.importorskip("kubernetes_validate")
    pod = {"apiVersion": "v1", "kind": "Pod"}
    built_in = [item for kind, item in resources().items() if kind != "RayCluster"]
    for item in (*built_in, *(pod | template for template in ray_templates())):
        schemas.validate(item, KUBERNETES, strict=True)
    with pytest.raises(schemas.ValidationError):
        schemas.validate(pod | {"spec": {"containers": [], "imag": ""}}, KUBERNETES, strict=True)


def test_every_pod_has_the_ray_token_and_the_images_user_and_lies_behind_the_policy():
    (user,) = re.findall(r"^USER (\d+)$", (ROOT / "deploy" / "Dockerfile").read_text(), re.M)
    found = resources()
    guarded = found["NetworkPolicy"]["spec"]["podSelector"]["matchLabels"]
    for template in (found["Deployment"]["spec"]["template"], *ray_templates()):
        (container,) = template["spec"]["containers"]
        assert "RAY_AUTH_TOKEN" in [v["name"] for v in container["env"] if "valueFrom" in v]
        assert template["spec"]["securityContext"]["runAsUser"] == int(user) != 0
        assert guarded.items() <= template["metadata"]["labels"].items()
