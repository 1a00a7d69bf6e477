"""``polesweep new``."""

import json
import shlex
from argparse import Namespace
from pathlib import Path

from polesweep.cli.console import DONE, say, speaks
from polesweep.errors import InputError
from polesweep.support.files import write_text

_STARTERS = Path(__file__).with_name("starters")
_KINDS = {".toml": ("elasticity", "acoustics"), ".py": ("forms", "black-box")}


def run(arguments: Namespace) -> int:
    path: Path = arguments.file
    if (suffix := path.suffix.lower()) not in _KINDS:
        raise InputError(
            f"name the file {path.stem}.toml for a case file, or {path.stem}.py for Python"
        )
    if (kind := arguments.kind or _KINDS[suffix][0]) not in _KINDS[suffix]:
        raise InputError(f"a {suffix} file can be of the kind {' or '.join(_KINDS[suffix])}")
    if not speaks():
        return DONE
    texts = {path: (_STARTERS / (kind.replace("-", "_") + suffix)).read_text()}
    if suffix == ".toml":
        geometry = path.with_suffix(".geo")
        name = json.dumps(geometry.name, ensure_ascii=False)
        texts[path] = texts[path].replace(f'"{kind}.geo"', name)
        texts[geometry] = (_STARTERS / f"{kind}.geo").read_text()
    for file in texts:
        if file.exists():
            raise InputError(f"{file} exists already; choose another name")
    path.parent.mkdir(parents=True, exist_ok=True)
    for file, text in texts.items():
        write_text(file, text)
    say(f"Wrote {' and '.join(map(str, texts))}. Try: polesweep sweep {shlex.quote(str(path))}")
    return DONE
