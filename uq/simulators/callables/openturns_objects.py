"""The content of an OpenTURNS object, in a form that is the same in every process.

Its pickle holds serial numbers, counts of calls and the time at which it was written.
"""

import base64
import hashlib
import importlib.util
import sys
import tempfile
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

_BOOKKEEPING = {"id", "callsNumber_"}


def is_openturns(value: Any) -> bool:
    ot = sys.modules.get("openturns")
    return ot is not None and isinstance(value, ot.PersistentObject | ot.InterfaceObject)


def content_of(value: Any) -> list[Any]:
    """What OpenTURNS saves of it. A Python object inside it is given as itself."""
    import h5py

    ot = sys.modules["openturns"]
    with tempfile.TemporaryDirectory() as folder:
        study, path = ot.Study(), Path(folder, "object.xml")
        study.setStorageManager(ot.XMLH5StorageManager(str(path)))
        study.add("object", value)
        study.save()
        saved, arrays = ElementTree.parse(path).getroot(), {}
        if path.with_suffix(".h5").exists():
            with h5py.File(path.with_suffix(".h5")) as file:
                arrays = {name: array[()] for name, array in file.items()}
    places = {each.get("id"): place for place, each in enumerate(saved)}
    pickles = {each.get("id") for each in saved.iter() if each.get("member") == "pyInstance_"}
    content: list[Any] = [type(value)]
    for each in saved:
        content.append(sorted(item for item in each.items() if item[0] not in _BOOKKEEPING))
        array = arrays.get(each.get("id"))
        if array is None:
            content.append([(m.get("member"), places.get(m.get("id")), m.text) for m in each])
        elif each.get("id") in pickles:
            content.append(_python_object(base64.b64decode(bytes(array.tolist()))))
        else:
            content.append(hashlib.sha256(array.tobytes()).digest())
    return content


def _python_object(pickled: bytes) -> Any:
    """OpenTURNS pickles with dill, where that is installed."""
    name = "dill" if importlib.util.find_spec("dill") else "pickle"
    return importlib.import_module(name).loads(pickled)
