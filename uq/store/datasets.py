"""Stage datasets: zarr folders that `xarray.open_zarr` opens, with a checksum of their content.

They are written with zarr alone, as importing xarray and the Dask that it loads would take a
quarter of a small study's time. Zarr's format 2 is the one whose consolidated metadata and text
arrays are standard, so that readers give no warning.
"""

import hashlib
import json
import shutil
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from uq.store.files import unfinished_beside, writing

_DIMENSIONS = "_ARRAY_DIMENSIONS"


class Variable(NamedTuple):
    dimensions: tuple[str, ...]
    values: NDArray[Any]


@dataclass(frozen=True)
class Dataset:
    variables: Mapping[str, Variable]
    attributes: Mapping[str, Any]

    def __getitem__(self, name: str) -> NDArray[Any]:
        return self.variables[name].values

    def table(self, dimension: str) -> dict[str, NDArray[Any]]:
        """The columns along one dimension, without the prefix that their names share."""
        return {
            name.removeprefix(f"{dimension}_"): values
            for name, (dimensions, values) in self.variables.items()
            if dimensions[0] == dimension
        }

    @cached_property
    def checksum(self) -> str:
        digest = hashlib.sha256(json.dumps(self.attributes, sort_keys=True).encode())
        for name, (dimensions, values) in sorted(self.variables.items()):
            digest.update(json.dumps([name, dimensions, values.shape]).encode())
            is_text = values.dtype.kind in "OUT"
            digest.update(json.dumps(values.tolist()).encode() if is_text else values.tobytes())
        return digest.hexdigest()


class DamagedDataset(Exception):
    """The folder exists, but does not hold what was written."""


def write_dataset(path: Path, dataset: Dataset) -> None:
    """Write `dataset` whole or not at all. One that another run wrote first is left as it is."""
    import zarr
    from zarr.storage import MemoryStore

    files: dict[str, Any] = {}
    memory = MemoryStore(files)
    attributes = {**dataset.attributes, "checksum": dataset.checksum}
    group = zarr.create_group(memory, zarr_format=2, attributes=attributes)
    for name, (dimensions, values) in dataset.variables.items():
        group.create_array(
            name,
            data=values.astype(np.dtypes.StringDType()) if values.dtype.kind in "OU" else values,
            chunks=tuple(max(1, min(size, 2**16)) for size in values.shape),
            fill_value=None,
            attributes={_DIMENSIONS: list(dimensions)},
            config={"write_empty_chunks": True},
        )
    zarr.consolidate_metadata(memory, zarr_format=2)
    temporary = unfinished_beside(path)
    with writing(path):
        try:
            for key, content in files.items():
                (temporary / key).parent.mkdir(parents=True, exist_ok=True)
                (temporary / key).write_bytes(content.to_bytes())
            temporary.rename(path)
        except OSError:
            if not path.is_dir():
                raise
        finally:
            shutil.rmtree(temporary, ignore_errors=True)


def read_dataset(path: Path) -> Dataset | None:
    """The dataset at `path`, or None if there is none."""
    if not path.exists():
        return None
    import zarr

    try:
        group = zarr.open_group(path, mode="r", zarr_format=2, use_consolidated=True)
        attributes: dict[str, Any] = group.attrs.asdict()
        checksum = attributes.pop("checksum")
        variables = {}
        for name, array in group.arrays():
            dimensions: Any = array.attrs[_DIMENSIONS]
            variables[name] = Variable(tuple(dimensions), np.asarray(array[...]))
            # A missing chunk reads as zeros, which may be what it held. Other readers need it.
            if array.nchunks_initialized < array.nchunks and array.size:
                raise DamagedDataset(f"part of {name} is missing")
    except Exception as error:  # zarr and its codecs have no common error
        raise DamagedDataset(str(error) or type(error).__name__) from error
    dataset = Dataset(variables, attributes)
    if dataset.checksum != checksum:
        raise DamagedDataset("its content does not match its checksum")
    return dataset


def read_lineage(path: Path) -> dict[str, Any]:
    """Without the arrays, and so unverified. It is empty for a dataset that is gone or damaged."""
    try:
        return dict(json.loads((path / ".zattrs").read_bytes())["lineage"])
    except (OSError, ValueError, KeyError, TypeError):
        return {}


def discard_dataset(path: Path) -> None:
    aside = unfinished_beside(path)
    with writing(path):
        try:
            path.rename(aside)
        except FileNotFoundError:  # another run was first
            return
    shutil.rmtree(aside, ignore_errors=True)
