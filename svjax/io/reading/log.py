"""The account of a reading: what was skipped, what was inferred and what looks wrong."""

from collections import Counter
from dataclasses import dataclass, field


@dataclass
class Log:
    skipped: Counter[str] = field(default_factory=Counter)  # rows, by a reason that completes "3 rows ..."
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)

    def note(self, sentence: str) -> None:
        if sentence not in self.notes:
            self.notes.append(sentence)

    def __str__(self) -> str:
        reasons = +self.skipped
        total = reasons.total()
        detail = ", ".join(f"{count} {reason}" for reason, count in reasons.items())
        rows = f"Skipped {total} row{'s' * (total > 1)}: {detail}." if total else "Skipped no rows."
        return " ".join([rows, *self.notes])
