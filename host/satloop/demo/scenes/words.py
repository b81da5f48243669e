"""Times, lengths and speeds, as the page words them too."""


def clock(time_s: float) -> str:
    minutes, seconds = divmod(int(time_s), 60)
    return f"{minutes // 60}:" * (minutes >= 60) + f"{minutes % 60:02}:{seconds:02}"


def length(metres: float) -> str:
    if metres < 0.9995:
        return f"{metres * 1000:.0f} mm"
    if metres < 10_000:
        return f"{metres:,.{1 if metres < 100 else 0}f} m"
    return f"{metres / 1000:,.1f} km"


def speed(mps: float) -> str:
    return f"{mps * 1000:.0f} mm/s" if mps < 0.9995 else f"{mps:.2f} m/s"
