"""The example study files, which `ratchetopt init` copies."""

from pathlib import Path

from ratchetopt._files import refuse_to_overwrite, user_path, write_atomically

# A wheel carries a copy of the checkout's study files.
_PACKAGE = Path(__file__).parent.parent
_FOLDERS = _PACKAGE / "_studies", _PACKAGE.parent / "studies"


def write_examples(folder: Path, overwrite: bool) -> list[Path]:
    source = next(candidate for candidate in _FOLDERS if candidate.is_dir())
    files = sorted([*source.glob("*.toml"), *source.glob("*.csv")])
    folder = user_path(folder)
    for file in () if overwrite else files:
        refuse_to_overwrite(folder / file.name)
    return [write_atomically(folder / f.name, f.read_bytes(), overwrite=True) for f in files]
