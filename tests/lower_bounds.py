"""Print the oldest versions that pyproject.toml allows, for `make check-lower-bounds`."""

import re
import tomllib
from pathlib import Path

PROJECT = tomllib.loads((Path(__file__).parent.parent / "pyproject.toml").read_text())["project"]
TESTED = ("scikit-learn>", "pytest>")  # of the tools for development

if __name__ == "__main__":
    tools = [name for name in PROJECT["optional-dependencies"]["dev"] if name.startswith(TESTED)]
    for requirement in PROJECT["dependencies"] + tools:
        print(re.sub(">=([^,]+).*", r"==\1", requirement))
    print("lifelines>=0.30")  # which needs pandas 2, and so cannot be in the usual environment
