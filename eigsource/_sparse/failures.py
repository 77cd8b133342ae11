"""The errors of a decomposition, worded alike whichever library makes it."""

from eigsource._errors import InputError, MemoryShortage


def not_definite() -> InputError:
    return InputError(
        "A must be positive semi-definite and M positive definite, and they are not. Check their signs, "
        "and condense fixed-value unknowns out of both."
    )


def out_of_memory(cause: str = "ran out of memory", what: str = "the sparse factorisation") -> MemoryShortage:
    return MemoryShortage(f"{what} {cause}. Use a coarser mesh or degree = 1.")
