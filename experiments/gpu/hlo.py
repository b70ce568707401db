"""The text of a compiled XLA program, as computations made of instructions."""

import math
import re
from typing import NamedTuple

_HEADER = re.compile(r"(ENTRY )?%([\w.\-]+) .*\{$")
_INSTRUCTION = re.compile(r"\s+(?:ROOT )?%([\w.\-]+) = (.*?) ([a-z][\w\-]*)\(([^)]*)\)(.*)")
_ARRAY = re.compile(r"(\w+)\[([\d,]*)\]")
_NAME = re.compile(r"%([\w.\-]+)")


class Shape(NamedTuple):
    dtype: str
    sides: tuple[int, ...]

    @property
    def size(self) -> int:
        return math.prod(self.sides)


class Instruction(NamedTuple):
    """The shape of a tuple, here and among the operands, is that of its first array."""

    opcode: str
    shape: Shape
    operands: list[Shape]
    attributes: str

    def attribute(self, pattern: str) -> str | None:
        """What the group in `pattern` matches."""
        found = re.search(pattern, self.attributes)
        return found[1] if found else None

    def called(self, *roles: str) -> list[str]:
        """The names of the computations that it calls in these roles."""
        lists = (self.attribute(rf"\b{role}=(\{{[^}}]*|%[\w.\-]+)") for role in roles)
        return _NAME.findall(" ".join(filter(None, lists)))


class Module(NamedTuple):
    entry: str
    computations: dict[str, list[Instruction]]


def integers(text: str | None) -> tuple[int, ...]:
    return tuple(map(int, re.findall(r"\d+", text or "")))


def parse(text: str) -> Module:
    """Read `Compiled.as_text()`. A line that is not understood is an error, not a lower count."""
    entry, computations = None, dict[str, list[Instruction]]()
    current: list[Instruction] | None = None
    shapes: dict[str, Shape] = {}
    for line in filter(str.strip, text.splitlines()):
        if current is None:
            if header := _HEADER.match(line):
                current = computations[header[2]] = []
                entry = header[2] if header[1] else entry
        elif line.startswith("}"):
            current = None
        elif parts := _INSTRUCTION.match(line):
            name, result, opcode, given, attributes = parts.groups()
            array = _ARRAY.search(result)
            shapes[name] = Shape(array[1], integers(array[2])) if array else Shape("", ())
            operands = [shapes[operand] for operand in _NAME.findall(given)]
            current.append(Instruction(opcode, shapes[name], operands, attributes))
        else:
            raise ValueError(f"cannot read this line of HLO: {line.strip()[:200]}")
    if entry is None:
        raise ValueError("the HLO has no ENTRY computation")
    return Module(entry, computations)
