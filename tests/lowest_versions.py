"""Print the lowest version of each dependency that pyproject.toml allows, for pip to install."""

import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parent.parent / "pyproject.toml").read_text())["project"]
for group in [project["dependencies"], *project["optional-dependencies"].values()]:
    for requirement in group:
        print(requirement.replace(">=", "=="))
