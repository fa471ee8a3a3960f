"""From a name, a path or a dict to a Scenario."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from fdlink.errors import FdlinkError
from fdlink.scenario.keys import apply, flatten
from fdlink.scenario.mistakes import refuse
from fdlink.scenario.point import Point, make_point
from fdlink.scenario.sweep import read_axes, sweep_layers
from fdlink.scenario.toml import read_toml, write_toml
from fdlink.scenario.validation import validate


@dataclass(frozen=True)
class Scenario:
    name: str
    title: str
    swept_keys: tuple[str, ...]
    warnings: tuple[str, ...]
    points: tuple[Point, ...] = field(repr=False)
    document: dict[str, Any] = field(repr=False)

    def to_toml(self) -> str:
        return write_toml(self.document)


def bundled() -> dict[str, Path]:
    """The studies that come with fdlink: inside the package once installed, and beside it in a checkout."""
    package = Path(__file__).parents[1]
    folder = package / "scenarios" if (package / "scenarios").is_dir() else package.parent / "scenarios"
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def load(source: str | Path | Mapping[str, Any], overrides: Mapping[str, Any] | None = None) -> Scenario:
    if isinstance(source, Mapping):
        name, written = "scenario", dict(source)
    else:
        path = bundled().get(str(source), Path(source))
        if not path.is_file():
            raise FdlinkError(f"{source} is neither a file nor a bundled scenario.")
        name, written = path.stem, read_toml(path)
    mistakes: list[str] = []
    last = flatten(overrides or {})
    axes = [axis for axis in read_axes(written.pop("sweep", {}), mistakes) if not last.keys() & axis.keys]
    cases = {
        case: {key: value for key, value in flatten(keys).items() if key not in last}
        for case, keys in written.pop("cases", {}).items()
    }
    base, settings = validate(apply(apply({}, flatten(written), mistakes), last, mistakes), mistakes)
    points = tuple(
        make_point(apply(apply(base, keys, mistakes), layer, mistakes), case, labels, {}, mistakes)
        for case, keys in (cases or {"": {}}).items()
        for layer, labels in sweep_layers(axes, settings.run.sweep == "one_at_a_time")
    )
    if mistakes:
        raise refuse(name, mistakes)
    document = {**settings.spelled_out(), "sweep": {axis.name: axis.values for axis in axes}, "cases": cases}
    return Scenario(
        name, settings.title, tuple(key for axis in axes for key in axis.keys), (), points, document
    )
