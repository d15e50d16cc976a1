"""`python -m tools.oldest` prints constraints that hold each dependency at its lower bound."""

import tomllib
from pathlib import Path

if __name__ == "__main__":
    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
    extras = [v for name, v in project["optional-dependencies"].items() if name != "dev"]
    for requirement in sum(extras, project["dependencies"]):
        print(requirement.replace(">=", "=="))
