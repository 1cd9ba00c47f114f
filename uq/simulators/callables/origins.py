"""Telling installed libraries, which the model's process imports, from the user's own code."""

import site
import sys
import sysconfig
from functools import cache
from pathlib import Path


@cache
def _library_folders() -> tuple[str, ...]:
    paths = sysconfig.get_paths()
    folders = [paths["stdlib"], paths["purelib"], paths["platlib"], site.getusersitepackages()]
    return (*folders, *site.getsitepackages(), str(Path(__file__).parents[2]) + "/")


def is_installed(module_name: str | None) -> bool:
    module = sys.modules.get(module_name or "")
    if module is None or module_name == "__main__":
        return False
    file = getattr(module, "__file__", None)
    return not file or not file.endswith(".py") or file.startswith(_library_folders())
