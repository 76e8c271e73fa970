"""Print pip constraints that pin each dependency, and Dask, to the lower bound that we declare."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text(encoding="utf-8"))["project"]
for requirement in [*project["dependencies"], *project["optional-dependencies"]["dask"]]:
    print(re.sub(r"(\[.*\])?>=", "==", requirement))
print("pyparsing<3.3")  # later ones warn of calls that the oldest Matplotlib makes
