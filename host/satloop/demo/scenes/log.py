"""The story of a run in sentences. A scene holds its end, and a page asks for the rest."""

from typing import Any

Line = dict[str, Any]

_IN_A_SCENE = 20


class Log:
    def __init__(self) -> None:
        self.lines: list[Line] = []  # only ever added to, so that any thread may read it

    def tell(self, time_s: float, text: str, tone: str = "calm") -> None:
        self.lines.append({"time_s": time_s, "text": text, "tone": tone})

    def to_json(self) -> dict[str, Any]:
        return {"log": self.lines[: -_IN_A_SCENE - 1 : -1], "log_length": len(self.lines)}
