"""Calling the functions of a linked program on an emulated 32-bit processor."""

from dataclasses import dataclass
from typing import Any

import unicorn
from unicorn import arm_const, riscv_const

from shapgen.emulate.elf import Program

_PAGE = 0x1000
_RETURN_ADDRESS = 0x0F00_0000
_STACK_TOP = 0x2000_0000
_STACK_SIZE = 0x4000
_BUFFERS = 0x2100_0000
_PAINT = 0xC5


@dataclass(frozen=True)
class _Architecture:
    arch: int
    mode: int
    model: int
    arguments: tuple[int, int]
    stack: int
    link: int
    counter: int
    code_bit: int


def _thumb(model: int) -> _Architecture:
    # Not UC_MODE_MCLASS: with it, an M0 accepts the instructions of an M4.
    arguments = (arm_const.UC_ARM_REG_R0, arm_const.UC_ARM_REG_R1)
    registers = (arm_const.UC_ARM_REG_SP, arm_const.UC_ARM_REG_LR, arm_const.UC_ARM_REG_PC)
    return _Architecture(
        unicorn.UC_ARCH_ARM, unicorn.UC_MODE_THUMB, model, arguments, *registers, 1
    )


_ARCHITECTURES = {
    "cortex-m0": _thumb(arm_const.UC_CPU_ARM_CORTEX_M0),
    "cortex-m4": _thumb(arm_const.UC_CPU_ARM_CORTEX_M4),
    "rv32": _Architecture(
        unicorn.UC_ARCH_RISCV,
        unicorn.UC_MODE_RISCV32,
        riscv_const.UC_CPU_RISCV32_SIFIVE_E31,
        (riscv_const.UC_RISCV_REG_A0, riscv_const.UC_RISCV_REG_A1),
        riscv_const.UC_RISCV_REG_SP,
        riscv_const.UC_RISCV_REG_RA,
        riscv_const.UC_RISCV_REG_PC,
        0,
    ),
}


class FaultError(Exception):
    """The processor met a bad instruction or address."""


class Cpu:
    """A processor with a program in read-only memory, a stack, and buffers."""

    def __init__(self, name: str, program: Program) -> None:
        self._architecture = architecture = _ARCHITECTURES[name]
        self._core: Any = unicorn.Uc(architecture.arch, architecture.mode)
        self._core.ctl_set_cpu_model(architecture.model)
        self._next_buffer = _BUFFERS
        for segment in program.segments:
            start = segment.address // _PAGE * _PAGE
            size = _whole_pages(segment.address + segment.size - start)
            access = unicorn.UC_PROT_WRITE if segment.writable else unicorn.UC_PROT_EXEC
            self._core.mem_map(start, size, unicorn.UC_PROT_READ | access)
            self._core.mem_write(segment.address, segment.data)
        self._core.mem_map(_RETURN_ADDRESS, _PAGE, unicorn.UC_PROT_READ | unicorn.UC_PROT_EXEC)
        self._map_data(_STACK_TOP - _STACK_SIZE, _STACK_SIZE)
        self.write(_STACK_TOP - _STACK_SIZE, bytes([_PAINT]) * _STACK_SIZE)

    def _map_data(self, address: int, size: int) -> None:
        self._core.mem_map(address, size, unicorn.UC_PROT_READ | unicorn.UC_PROT_WRITE)

    def buffer(self, size: int) -> int:
        """The address of new memory that ends where a fault begins, so that an overrun shows."""
        mapped = _whole_pages(size)
        self._map_data(self._next_buffer, mapped)
        self._next_buffer += mapped + _PAGE
        return self._next_buffer - _PAGE - size

    def write(self, address: int, data: bytes) -> None:
        self._core.mem_write(address, data)

    def read(self, address: int, size: int) -> bytes:
        return bytes(self._core.mem_read(address, size))

    def call(self, function: int, arguments: tuple[int, int], most_steps: int) -> int | None:
        """A function's result, or `None` if it has not returned after `most_steps` instructions."""
        core, architecture = self._core, self._architecture
        for register, value in zip(architecture.arguments, arguments, strict=True):
            core.reg_write(register, value)
        core.reg_write(architecture.stack, _STACK_TOP)
        core.reg_write(architecture.link, _RETURN_ADDRESS | architecture.code_bit)
        try:
            core.emu_start(function | architecture.code_bit, _RETURN_ADDRESS, count=most_steps)
        except unicorn.UcError as error:
            raise FaultError(f"{error} at {core.reg_read(architecture.counter):#x}") from None
        if core.reg_read(architecture.counter) != _RETURN_ADDRESS:
            return None
        return int(core.reg_read(architecture.arguments[0]))

    def trace(self, function: int, arguments: tuple[int, int], most_steps: int) -> tuple[int, int]:
        """The instructions and the stack of one call, watching every step. Far slower."""
        pointers = []
        stack = self._architecture.stack
        hook = self._core.hook_add(
            unicorn.UC_HOOK_CODE, lambda core, *_: pointers.append(core.reg_read(stack))
        )
        self._core.ctl_flush_tb()  # code that is already translated would miss the hook
        try:
            self.call(function, arguments, most_steps)
        finally:
            self._core.hook_del(hook)
            self._core.ctl_flush_tb()
        return len(pointers), _STACK_TOP - min(pointers)

    def stack_touched(self) -> int:
        """The deepest that any call so far has written."""
        return len(self.read(_STACK_TOP - _STACK_SIZE, _STACK_SIZE).lstrip(bytes([_PAINT])))


def _whole_pages(size: int) -> int:
    return -(-size // _PAGE) * _PAGE
