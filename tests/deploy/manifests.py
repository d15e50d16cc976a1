"""The files of deploy/, as data."""

import yaml

from tests.deploy.daemons import DEPLOY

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
    for old, new in ({"0.0.0.0": "127.0.0.1"} | replacements).items():
        arguments = [argument.replace(old, str(new)) for argument in arguments]
    return arguments
