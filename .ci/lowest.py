"""Print pip constraints that hold each dependency at the lowest version that it declares."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text())["project"]
extras = project["optional-dependencies"].values()
for requirement in sorted({*project["dependencies"], *(r for extra in extras for r in extra)}):
    if match := re.fullmatch(r"([\w-]+)(\[.*\])?>=([\w.]+)", requirement):
        print(f"{match[1]}=={match[3]}")
