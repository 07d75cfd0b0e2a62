from bbcore._arrays import Floats, Ints

def add_gains(
    starts: Ints,
    columns: Ints,
    entries: Floats,
    switches: Ints,
    steps: Floats,
    prices: Floats,
    sides: Floats,
    cost: Floats,
    lower: Floats,
    upper: Floats,
    gains: Floats,
) -> None: ...
