"""Load settings from a YAML file and `--set` options, so that an error names its source."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from resilient_consensus.errors import InputError
from resilient_consensus.settings import S, Settings, build, declared, dotted
from resilient_consensus.textfiles import read_overrides, read_yaml


def load_settings(cls: type[S], path: Path, overrides: Iterable[str] = (), label: str = "") -> S:
    """The settings in a file, changed by `KEY=VALUE` overrides. Errors call the file `label`."""
    label = label or str(path)
    from_file = _located(cls, read_yaml(path), path.absolute().parent, label)
    changed = _located(cls, read_overrides(overrides), Path.cwd(), "--set")
    try:
        return build(cls, from_file | changed)
    except InputError as error:
        blamed = str(error).split()[0].rstrip(":")
        raise InputError(f"{'--set' if blamed in changed else label}: {error}") from None


def _located(
    cls: type[Settings], content: Mapping[Any, Any], folder: Path, source: str
) -> dict[str, Any]:
    """Dotted keys, with the names of files made absolute."""
    try:
        flat = dotted(cls, content)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    for key, field in declared(cls):
        value = flat.get(key)
        words = ("none", "", field.default)
        if field.metadata["path"] and isinstance(value, str) and value not in words:
            flat[key] = str(folder / Path(value.replace("\\", "/")).expanduser())
    return flat
