"""The XML of an XDMF file: references within it, and arrays in it or in files beside it."""

import re
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from eigsource._errors import InputError
from eigsource._read.mesh_formats.numbers import parse_numbers

_INCLUDE = re.compile(r"\{.*XInclude\}include")
_KINDS = {"float": "f", "int": "i", "uint": "u", "char": "i", "uchar": "u"}


def setting(element: Element, *names: str, default: str = "") -> str:
    """The first of the attributes `names`, in lower case: XDMF 2 and 3 name some differently."""
    return next((element.attrib[name] for name in names if name in element.attrib), default).lower()


class Document:
    def __init__(self, path: Path) -> None:
        self._folder = path.resolve().parent
        try:
            self.root = ElementTree.parse(path).getroot()
        except ElementTree.ParseError as error:
            raise ValueError(str(error)) from None

    def children(self, parent: Element, tag: str) -> list[Element]:
        """Those with `tag`, with what is included or referred to in its place."""
        found = []
        for child in parent:
            if _INCLUDE.fullmatch(child.tag):
                if child.get("href"):
                    raise ValueError(f"it includes the file {child.get('href')}")
                found += self._pointed_at(re.sub(r"^xpointer\((.*)\)$", r"\1", child.get("xpointer", "").strip()))
            else:
                found.append(child)
        return [self._referent(child) for child in found if child.tag == tag]

    def arrays(self, parent: Element) -> list[np.ndarray]:
        return [self._array(item) for item in self.children(parent, "DataItem")]

    def side_files(self) -> list[Path]:
        items = (item for item in self.root.iter("DataItem") if "Reference" not in item.attrib)
        return [self._place(item)[0] for item in items if setting(item, "Format") in ("hdf", "binary")]

    def _referent(self, element: Element) -> Element:
        reference = element.get("Reference")
        if reference is None:
            return element
        return self._pointed_at((element.text or "").strip() if reference == "XML" else reference)[0]

    def _pointed_at(self, xpath: str) -> list[Element]:
        """ElementTree lacks the form *[self::A or self::B], and paths from the root."""
        tags = re.findall(r"self::(\w+)", xpath)
        relative = "." + re.sub(r"\[self::.*\]$", "", xpath).removeprefix("/Xdmf")
        try:
            found = [element for element in self.root.findall(relative) if not tags or element.tag in tags]
        except SyntaxError:
            found = []
        if not found:
            raise ValueError(f"the reference {xpath} leads nowhere")
        return found

    def _place(self, item: Element) -> tuple[Path, str]:
        """The side file of an item, and its dataset there."""
        name, dataset = (item.text or "").strip(), ""
        if setting(item, "Format") == "hdf":
            name, _, dataset = name.rpartition(":")
        return self._folder / name, dataset

    def _array(self, item: Element) -> np.ndarray:
        if setting(item, "ItemType", default="uniform") != "uniform":
            raise ValueError(f"it has a DataItem of the type {item.get('ItemType')}")
        stored = setting(item, "Format", default="xml")
        shape = [int(length) for length in item.get("Dimensions", "-1").split()]
        kind = _KINDS[setting(item, "DataType", "NumberType", default="float")]
        size = setting(item, "Precision", default="1" if "char" in setting(item, "DataType", "NumberType") else "4")
        if stored == "xml":
            values = parse_numbers(item.text or "").reshape(shape)
            if kind == "f":  # single precision only where the file says so
                return values.astype(np.float32) if item.get("Precision") == "4" else values
            return values.astype(np.int64)
        path, dataset = self._place(item)
        if not path.is_file():
            raise InputError(f"the XDMF file keeps its numbers in {path.name}, which is missing. Put it at {path}.")
        if stored == "binary":
            order = {"big": ">", "little": "<"}.get(setting(item, "Endian"), "=")
            values = np.fromfile(path, f"{order}{kind}{size}", int(np.prod(shape)), offset=int(item.get("Seek", 0)))
            return values.reshape(shape)
        import h5py

        with h5py.File(path, "r") as file:
            return file[dataset][()]
