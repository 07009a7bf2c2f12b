"""Makes a shared library from one object file, so that the user's machine needs no C compiler or linker.

The file is laid out as it lies in memory: the headers and the code, then, on a new page, all that the system's loader
writes to or reads. That loader finds the few C, maths and Python functions that the code calls.
"""

import struct

from glycast.model.compiler.object_file import ObjectFile, ObjectSymbol, Relocation, read_object
from glycast.model.compiler.processors import CALL, PROCESSORS, SLOT, STUB_BYTES

_PAGE_BYTES = 0x10000  # the largest that ARM Linux uses; a Raspberry Pi 5 has 16 kB
_HEADER_BYTES = 64 + 4 * 56
_SHARED_OBJECT, _GLOBAL, _GLOBAL_FUNCTION = 3, 0x10, 0x12
_LOAD, _DYNAMIC, _STACK, _READ_EXECUTE, _READ_WRITE = 1, 2, 0x6474E551, 5, 6
_NEEDED, _HASH, _NAMES, _SYMBOLS, _FIXUPS, _FIXUPS_BYTES, _FIXUP_BYTES, _NAMES_BYTES, _SYMBOL_BYTES = 1, *range(4, 12)
_LIBRARIES = ("libm.so.6", "libc.so.6")


def link(object_code: bytes) -> bytes:
    return _Linker(read_object(object_code)).link()


class _Linker:
    def __init__(self, source: ObjectFile) -> None:
        self._source, self._processor = source, PROCESSORS[source.machine]
        self._image, self._fixups = bytearray(_HEADER_BYTES), bytearray()
        self._section_at: dict[int, int] = {}
        used = dict.fromkeys(relocation.symbol for relocation in source.relocations)
        self._imported = [symbol for symbol in used if not symbol.section]
        self._public = self._imported + [symbol for symbol in source.symbols if symbol.section and symbol.is_global]
        self._used = list(used)

    def link(self) -> bytes:
        self._place_sections(writable=False)
        stubs = {symbol: self._append(bytes(STUB_BYTES), STUB_BYTES) for symbol in self._imported}
        code_end, data_at = len(self._image), self._append(b"", _PAGE_BYTES)
        self._place_sections(writable=True)
        slots = {symbol: self._append(bytes(8)) for symbol in self._used}
        for symbol, place in slots.items():
            self._leave_to_loader(place, symbol, 0)
        for symbol, place in stubs.items():
            self._processor.write_stub(self._image, place, slots[symbol])
        for relocation in self._source.relocations:
            self._relocate(relocation, stubs, slots)
        dynamic_at = self._append_dynamic_tables()
        self._write_headers(code_end, data_at, dynamic_at)
        return bytes(self._image)

    def _append(self, content: bytes | bytearray, alignment: int = 8) -> int:
        self._image += bytes(-len(self._image) % alignment) + content
        return len(self._image) - len(content)

    def _place_sections(self, writable: bool) -> None:
        for index, section in self._source.sections.items():
            if section.is_writable == writable:
                self._section_at[index] = self._append(section.content, section.alignment)

    def _address(self, symbol: ObjectSymbol) -> int:
        if symbol.section not in self._section_at:
            raise ValueError(f"the code expects {symbol.name} to be part of it")
        return self._section_at[symbol.section] + symbol.offset

    def _leave_to_loader(self, place: int, symbol: ObjectSymbol, addend: int) -> None:
        if symbol.section:
            self._fixups += struct.pack("<QIIq", place, self._processor.absolute_own, 0, self._address(symbol) + addend)
        else:
            self._fixups += struct.pack(
                "<QIIq", place, self._processor.absolute, 1 + self._public.index(symbol), addend
            )

    def _relocate(self, relocation: Relocation, stubs: dict[ObjectSymbol, int], slots: dict[ObjectSymbol, int]) -> None:
        section, offset, kind, symbol, addend = relocation
        place = self._section_at[section] + offset
        if kind == self._processor.absolute and self._source.sections[section].is_writable:
            self._leave_to_loader(place, symbol, addend)
            return
        if kind not in self._processor.patches:
            raise ValueError(f"the code uses relocation {kind}, which glycast does not know")
        points_at, patch = self._processor.patches[kind]
        if points_at == SLOT:
            address = slots[symbol]
        else:
            address = stubs[symbol] if points_at == CALL and symbol in stubs else self._address(symbol)
        patch(self._image, place, address + addend)

    def _append_dynamic_tables(self) -> int:
        names, symbols, entries = bytearray(1), bytearray(24), []
        for library in _LIBRARIES:
            entries.append((_NEEDED, len(names)))
            names += library.encode() + b"\0"
        for symbol in self._public:
            kind, section, address = (_GLOBAL_FUNCTION, 1, self._address(symbol)) if symbol.section else (_GLOBAL, 0, 0)
            symbols += struct.pack("<IBxHQ8x", len(names), kind, section, address)
            names += symbol.name.encode() + b"\0"
        # A hash table with one bucket, whose chain runs from the last symbol down to the first.
        count = 1 + len(self._public)
        table = struct.pack(f"<{3 + count}I", 1, count, count - 1, 0, *range(count - 1))
        entries += [(_HASH, self._append(table)), (_NAMES, self._append(names)), (_NAMES_BYTES, len(names))]
        entries += [(_SYMBOLS, self._append(symbols)), (_SYMBOL_BYTES, 24)]
        entries += [(_FIXUPS, self._append(self._fixups)), (_FIXUPS_BYTES, len(self._fixups)), (_FIXUP_BYTES, 24)]
        return self._append(b"".join(struct.pack("<QQ", *entry) for entry in [*entries, (0, 0)]))

    def _write_headers(self, code_end: int, data_at: int, dynamic_at: int) -> None:
        segments = [
            (_LOAD, _READ_EXECUTE, 0, code_end, _PAGE_BYTES),
            (_LOAD, _READ_WRITE, data_at, len(self._image), _PAGE_BYTES),
            (_DYNAMIC, _READ_WRITE, dynamic_at, len(self._image), 8),
            (_STACK, _READ_WRITE, 0, 0, 16),  # without this, the loader would make the stack executable
        ]
        identity = b"\x7fELF\x02\x01\x01", _SHARED_OBJECT, self._source.machine, 1
        struct.pack_into("<16sHHI8xQ12xHHH6x", self._image, 0, *identity, 64, 64, 56, len(segments))
        for i, (kind, access, start, end, alignment) in enumerate(segments):
            extent = start, start, start, end - start, end - start  # in the file, and the same in memory
            struct.pack_into("<II6Q", self._image, 64 + 56 * i, kind, access, *extent, alignment)
