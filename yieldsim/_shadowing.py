"""Our other packages have common names, so a user's own file can hide one. Say so at import."""

import sys
from importlib.util import find_spec
from pathlib import Path

_PACKAGES = ("scenarios", "sim", "policies", "analysis")


def refuse_shadows() -> None:
    home = Path(__file__).resolve().parent.parent
    for name in _PACKAGES:
        found = _origin(name)
        if found is not None and found.resolve() != (home / name / "__init__.py").resolve():
            culprit = found.parent if found.name == "__init__.py" else found
            raise ImportError(
                f'{culprit} hides the package "{name}", which is part of yieldsim. '
                f"Rename it, for example to my_{culprit.name}."
            )


def _origin(name: str) -> Path | None:
    if name in sys.modules:
        module = sys.modules[name]
        file = getattr(module, "__file__", None) or next(
            iter(getattr(module, "__path__", ())), None
        )
    else:
        spec = find_spec(name)
        file = spec.origin if spec else None
    return Path(file) if file else None
