"""Reads a 64-bit little-endian ELF object file, as the System V ABI describes it."""

import struct
from typing import NamedTuple

_SYMBOL_TABLE, _RELOCATIONS, _ZEROS = 2, 4, 8  # kinds of section
_WRITABLE, _LOADED = 1, 2


class ObjectSection(NamedTuple):
    """Code or data that is loaded into memory."""

    content: bytes
    alignment: int
    is_writable: bool


class ObjectSymbol(NamedTuple):
    """A named place. With section 0 it is in another library."""

    name: str
    section: int
    offset: int
    is_global: bool


class Relocation(NamedTuple):
    """A place in a section that must be made to refer to `symbol` + `addend`, in the way that `kind` says."""

    section: int
    offset: int
    kind: int
    symbol: ObjectSymbol
    addend: int


class ObjectFile(NamedTuple):
    """All that linking needs of an object file."""

    machine: int
    sections: dict[int, ObjectSection]
    symbols: list[ObjectSymbol]
    relocations: list[Relocation]


def read_object(data: bytes) -> ObjectFile:
    if data[:6] != b"\x7fELF\x02\x01":
        raise ValueError("the compiler's output is not 64-bit little-endian ELF")
    machine, table_at, count, names_index = struct.unpack_from("<18xH20xQ12xHH", data)
    headers = list(struct.iter_unpack("<IIQ8xQQIIQ8x", data[table_at : table_at + 64 * count]))
    contents = [bytes(size) if kind == _ZEROS else data[at : at + size] for _, kind, _, at, size, *_ in headers]

    def text(table: int, at: int) -> str:
        return contents[table][at : contents[table].index(0, at)].decode()

    sections, symbols, relocations = {}, [], []
    for index, (name, kind, flags, _, _, link, _, alignment) in enumerate(headers):
        if flags & _LOADED and text(names_index, name) != ".eh_frame":  # nothing unwinds through a kernel
            sections[index] = ObjectSection(contents[index], max(alignment, 1), bool(flags & _WRITABLE))
        elif kind == _SYMBOL_TABLE:
            for own_name, binding, section, offset in struct.iter_unpack("<IBxHQ8x", contents[index]):
                symbols.append(ObjectSymbol(text(link, own_name), section, offset, binding >> 4 != 0))
    for index, (_, kind, _, _, _, _, target, _) in enumerate(headers):
        if kind == _RELOCATIONS and target in sections:
            for offset, how, symbol, addend in struct.iter_unpack("<QIIq", contents[index]):
                relocations.append(Relocation(target, offset, how, symbols[symbol], addend))
    return ObjectFile(machine, sections, symbols, relocations)
