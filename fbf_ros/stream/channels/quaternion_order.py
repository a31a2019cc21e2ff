"""What the names of four channels say of their places in a quaternion."""

from collections.abc import Collection, Sequence

_SPELLINGS = (("x", "y", "z", "w"), ("i", "j", "k", "w"), ("i", "j", "k", "r"), ("i", "j", "k", "real"))
_NUMBERINGS = (["0", "1", "2", "3"], ["1", "2", "3", "4"])


def by_names(names: Sequence[str]) -> tuple[str, ...] | None:
    """The four as x, y, z, w, if they differ only in such letters."""
    marks = _marks(names)
    for spelling in _SPELLINGS:
        if sorted(marks) == sorted(spelling):
            return tuple(names[marks.index(mark)] for mark in spelling)
    return None


def in_xyzw_order(
    names: Sequence[str], saved: Collection[tuple[str, ...]] = ()
) -> tuple[tuple[str, ...], list[str]]:
    """Each four of `names` as x, y, z, w; and warnings. The order in which a model was `saved` is kept."""
    ordered: list[str] = []
    remarks = []
    for first in range(0, len(names), 4):
        given = tuple(names[first : first + 4])
        taken = given if given in saved else by_names(given) or given
        ordered += taken
        if taken != given:
            remarks.append(f"rotation: taking {' '.join(taken)} for x, y, z and w, as their names say")
        elif given not in saved and _marks(given) in _NUMBERINGS:
            remarks.append(
                f"rotation: taking {given[3]} for w; if {given[0]} is w, as in PX4 and ArduPilot, "
                f"give {' '.join((*given[1:], given[0]))}"
            )
    return tuple(ordered), remarks


def _marks(names: Sequence[str]) -> list[str]:
    """What is left of each name without the start and the end that all share."""
    folded = [name.casefold() for name in names]
    start = _shared_length(folded)
    end = _shared_length([name[start:][::-1] for name in folded])
    return [name[start : len(name) - end] for name in folded]


def _shared_length(texts: Sequence[str]) -> int:
    differences = (place for place, letters in enumerate(zip(*texts, strict=False)) if len(set(letters)) > 1)
    return next(differences, min(map(len, texts)))
