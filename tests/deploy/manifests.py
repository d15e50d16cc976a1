"""The files of deploy/, as data."""

import os
import re
import sys
from pathlib import Path

import yaml

from tests.deploy.daemons import DEPLOY

DOCKERFILE = (DEPLOY / "image/Dockerfile").read_text()
KUSTOMIZATION = yaml.safe_load((DEPLOY / "kubernetes/kustomization.yaml").read_text())
COMPOSE = yaml.safe_load((DEPLOY / "compose/compose.yaml").read_text())
MANIFESTS = [
    manifest
    for name in KUSTOMIZATION["resources"]
    for manifest in yaml.safe_load_all((DEPLOY / "kubernetes" / name).read_text())
]


def of_kind(*kinds):
    return [manifest for manifest in MANIFESTS if manifest["kind"] in kinds]


[DASK_CLUSTER] = of_kind("DaskCluster")


def on_loopback(arguments, replacements):
    """A container's command, with ports and hosts of the test's own."""
    replacements = {"0.0.0.0": "127.0.0.1"} | replacements
    # In one pass, since a new port may contain an old one's digits.
    old = re.compile("|".join(rf"{re.escape(text)}(?!\w)" for text in replacements))
    arguments = [old.sub(lambda found: str(replacements[found[0]]), each) for each in arguments]
    assert set(re.findall(r"://([\w.-]+)", " ".join(arguments))) <= {"127.0.0.1"}
    return arguments


def image_environment(scratch):
    """The Dockerfile's variables, with `scratch` for /tmp."""
    [block] = re.findall(r"^ENV (.*?[^\\])$", DOCKERFILE, flags=re.MULTILINE | re.DOTALL)
    variables = dict(re.findall(r"(\w+)=(\S+)", block.replace("=/tmp/", f"={scratch}/")))
    return variables | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
