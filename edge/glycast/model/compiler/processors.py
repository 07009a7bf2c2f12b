"""How machine code refers to an address on each processor, from the ELF supplements for x86-64 and AArch64."""

import struct
from collections.abc import Callable
from typing import NamedTuple

# What a relocation may point at: the symbol itself; the slot that holds its address; or, for a call, the symbol if it
# is in this library, and else a stub that jumps through its slot.
SYMBOL, SLOT, CALL = "symbol", "slot", "call"
STUB_BYTES = 16
Patch = Callable[[bytearray, int, int], None]  # the image, the place in it, the address to refer to


class Processor(NamedTuple):
    """One processor's relocations, by their numbers."""

    absolute: int  # a whole address, which only the system's loader can fill in
    absolute_own: int  # the same, for an address within this library
    patches: dict[int, tuple[str, Patch]]
    write_stub: Patch


def _relative_32(image: bytearray, place: int, address: int) -> None:
    struct.pack_into("<i", image, place, address - place)


def _x86_stub(image: bytearray, place: int, slot: int) -> None:
    struct.pack_into("<2si", image, place, b"\xff\x25", slot - place - 6)  # jmp *slot(%rip)


def _set_bits(image: bytearray, place: int, value: int, lowest: int, count: int) -> None:
    (instruction,) = struct.unpack_from("<I", image, place)
    mask = (1 << count) - 1 << lowest
    struct.pack_into("<I", image, place, instruction & ~mask | value << lowest & mask)


def _arm_page(image: bytearray, place: int, address: int) -> None:
    pages = (address >> 12) - (place >> 12)
    _set_bits(image, place, pages, 29, 2)
    _set_bits(image, place, pages >> 2, 5, 19)


def _arm_within_page(item_bytes: int) -> Patch:
    return lambda image, place, address: _set_bits(image, place, (address & 0xFFF) // item_bytes, 10, 12)


def _arm_branch(image: bytearray, place: int, address: int) -> None:
    _set_bits(image, place, (address - place) >> 2, 0, 26)


def _arm_stub(image: bytearray, place: int, slot: int) -> None:
    struct.pack_into("<3I", image, place, 0x90000010, 0xF9400211, 0xD61F0220)  # adrp x16; ldr x17, [x16]; br x17
    _arm_page(image, place, slot)
    _arm_within_page(8)(image, place + 4, slot)


_X86_64: dict[int, tuple[str, Patch]] = {
    2: (SYMBOL, _relative_32),  # PC32
    4: (CALL, _relative_32),  # PLT32
    9: (SLOT, _relative_32),  # GOTPCREL
    41: (SLOT, _relative_32),  # GOTPCRELX
    42: (SLOT, _relative_32),  # REX_GOTPCRELX
}
_AARCH64: dict[int, tuple[str, Patch]] = {
    261: (SYMBOL, _relative_32),  # PREL32
    275: (SYMBOL, _arm_page),  # ADR_PREL_PG_HI21
    277: (SYMBOL, _arm_within_page(1)),  # ADD_ABS_LO12_NC
    278: (SYMBOL, _arm_within_page(1)),  # LDST8_ABS_LO12_NC
    284: (SYMBOL, _arm_within_page(2)),  # LDST16_ABS_LO12_NC
    285: (SYMBOL, _arm_within_page(4)),  # LDST32_ABS_LO12_NC
    286: (SYMBOL, _arm_within_page(8)),  # LDST64_ABS_LO12_NC
    299: (SYMBOL, _arm_within_page(16)),  # LDST128_ABS_LO12_NC
    282: (CALL, _arm_branch),  # JUMP26
    283: (CALL, _arm_branch),  # CALL26
    311: (SLOT, _arm_page),  # ADR_GOT_PAGE
    312: (SLOT, _arm_within_page(8)),  # LD64_GOT_LO12_NC
}
PROCESSORS = {62: Processor(1, 8, _X86_64, _x86_stub), 183: Processor(257, 1027, _AARCH64, _arm_stub)}  # by e_machine
