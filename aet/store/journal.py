"""News from one process to another, through a file that outlives the writer."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any


@dataclass
class Journal:
    path: Path
    _offset: int = 0

    def write(self, **entry: Any) -> None:
        with self.path.open("a", encoding="utf-8") as file:
            file.write(json.dumps(entry) + "\n")

    def news(self) -> list[dict[str, Any]]:
        """The whole entries that were written since the last call."""
        try:
            with self.path.open("rb") as file:
                file.seek(self._offset)
                whole, newline, _ = file.read().rpartition(b"\n")
        except FileNotFoundError:
            return []
        self._offset += len(whole + newline)
        return [json.loads(line) for line in whole.splitlines()]
