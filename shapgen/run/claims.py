"""The files that tell a harness which code it runs, and what each public name in that must be."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from shapgen.codec.format import MODEL_SIZE
from shapgen.run.targets.target import HARNESSES


@dataclass(frozen=True)
class Claim:
    """An expression in each language that has it, and its value."""

    c: str | None
    python: str | None
    value: int | str
    needs_files: bool = False
    """In C it is tried only where there is stdio."""

    def fault(self, target: str) -> str:
        """The words for it when it does not hold."""
        return f"{self.python if target == 'micropython' else self.c} is not {self.value!r}"


def constants(
    prefix: str, values: Mapping[str, int], modules: Mapping[str, Iterable[str]]
) -> Iterator[Claim]:
    """Each value as a macro, and in those of the modules that have it."""
    for name, value in values.items():
        yield Claim(f"{prefix.upper()}_{name}", None, value)
    for module, names in modules.items():
        yield from (Claim(None, f"{prefix}_{module}.{name}", values[name]) for name in names)


def under_test(prefix: str, header: str, values: Mapping[str, int | str]) -> dict[str, bytes]:
    """`under_test.h` with these macros, and `under_test.py` with those that are numbers."""
    names = {
        "CODEC(name)": f"{prefix}_##name",
        "CODEC_MACRO(NAME)": f"{prefix.upper()}_##NAME",
        **values,
    }
    lines = (f"#define {name} {value}\n" for name, value in names.items())
    numbers = {name: value for name, value in values.items() if isinstance(value, int)}
    constants = {"PREFIX": prefix, "MODEL_SIZE": MODEL_SIZE, **numbers}
    return {
        "under_test.h": f'#include "{prefix}_{header}.h"\n{"".join(lines)}'.encode(),
        "under_test.py": "".join(f"{name} = {one!a}\n" for name, one in constants.items()).encode(),
    }


def shared_module(name: str) -> dict[str, bytes]:
    """A module that several harnesses import."""
    return {f"{name}.py": (HARNESSES / f"{name}.py").read_bytes()}


def claim_files(claims: Sequence[Claim], modules: Iterable[str]) -> dict[str, bytes]:
    """`claims.h` and `claims.py`. Their `first_false_claim` counts from 1, and gives 0 for none."""
    c = ["static uint32_t first_false_claim(void)\n{"]
    python = [*(f"import {module}" for module in modules), "def first_false_claim():"]
    for number, claim in enumerate(claims, 1):
        if claim.c:
            test = f"if ((int32_t)({claim.c}) != {claim.value}L) return {number}UL;"
            c.append(f"#ifdef HARNESS_FILES\n{test}\n#endif" if claim.needs_files else test)
        if claim.python:
            python.append(f" if {claim.python} != {claim.value!a}: return {number}")
    return {
        "claims.h": "\n".join([*c, "return 0;\n}\n"]).encode(),
        "claims.py": "\n".join([*python, " return 0\n"]).encode(),
    }
