"""Whether each kernel's machine code works on several doubles at once."""

import re
from typing import Any

import eigsource as es
from eigsource._kernels import iteration, jit, maxnorm, stepping

KERNELS = [
    (stepping, "_power"),
    (stepping, "_observe"),
    (stepping, "_march"),
    (iteration, "_iterate"),
    (maxnorm, "_search"),
]
PACKED = re.compile(r"\bv?(?:f(?:n?madd|n?msub)\d*|mul|add|sub|div)pd\b|\bf(?:mla|mul|add)\b.*\.2d")  # x86, ARM


def packed_instructions() -> dict[str, int]:
    fresh: dict[str, Any] = {}
    for module, name in KERNELS:
        fresh[name] = jit.compiled(getattr(module, name).__wrapped__, cache=False)  # cached code cannot be inspected
        setattr(module, name, fresh[name])
    problem = es.model_problem(12)
    es.sweep(problem, c="1:9:50")
    es.sweep(problem.replace(beta="1 + t"))
    es.trajectory(problem.replace(beta="1 + t"), [0.1])
    return {name: len(PACKED.findall("".join(kernel.inspect_asm().values()))) for name, kernel in fresh.items()}


if __name__ == "__main__":
    print(", ".join(f"{name} {count}" for name, count in packed_instructions().items()))
