"""The case file that `femqr init` writes."""

import shlex
from pathlib import Path

from femqr.errors import InputError
from femqr.io.reading import as_path


def write_template(name: str | Path) -> Path:
    """Write a commented case to NAME.toml, unless that file exists, and return its path."""
    path = as_path(name)
    if path.name in ("", ".."):
        raise InputError(f"{name} is a folder; give a name for the case, such as {path / 'case'}")
    if path.suffix.lower() != ".toml":
        path = path.with_name(f"{path.name}.toml")
    text = Path(__file__).with_suffix(".toml").read_text(encoding="utf-8")
    for mark, file in (("{case}", path), ("{data}", path.with_name("data.npz"))):
        text = text.replace(mark, shlex.quote(" ".join(str(file).splitlines())))
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        if path.exists():
            raise InputError(f"{path} exists already; choose another name, or delete it first")
        with path.open("x", encoding="utf-8", errors="replace") as stream:
            stream.write(text)
    except OSError as error:
        raise InputError(
            f"{path}: the file cannot be written ({error.strerror}); choose another path"
        ) from None
    return path
