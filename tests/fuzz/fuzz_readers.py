"""Coverage-guided fuzzing of the MPS, LP and SMPS readers. It needs `pip install atheris`.

    python tests/fuzz/fuzz_readers.py CORPUS_FOLDER -max_total_time=300

An input is a core, a time and a stochastic file with form feeds between them. It must be refused
with an InputError, or give a problem that is written and read back the same. A core that starts
with a backslash is in LP format. Any core is also read as a scenario, beside a sound one.
"""

import sys
import tempfile
import warnings
from pathlib import Path

SEPARATOR = b"\f"
TIME = "TIME\nPERIODS\n x a P1\n y b P2\nENDATA\n"
EXPLICIT_TIME = "PERIODS\n P1\n P2\nROWS\n a P1\n b P2\n d P2\nCOLS\n x P1\n y P2\n z P2\nENDATA\n"
CORE = """NAME
OBJSENSE MAX
ROWS
 N c
 L a
 G b
 E d
COLUMNS
 x c 1 a 2
 x b 3
 M 'MARKER' 'INTORG'
 y c 4 b 5
 M 'MARKER' 'INTEND'
 z d 6
RHS
 RHS a 7 c 8
RANGES
 RNG d -2
BOUNDS
 UP B y 9
 FR B z
ENDATA
"""
FIXED_CORE = CORE.partition("COLUMNS")[0] + "COLUMNS\n x c 1\n y b 1\n    z 1       d         1\n"
LP_CORE = """\\
Maximize
 c: x + 4 y + 0 z - 8
Subject To
 a: 2 x <= 7
 b: 3 x + 5 y >= 0
 d: -2 <= 6 z <= 0
Bounds
 0 <= y <= 9
 z free
General
 y
Binary
 x
End
"""
SPACED_TIME = "TIME\nPERIODS\n X a P 1\n y B P 2\nENDATA\n"
SETS_CORE = CORE.replace(" FR B z", " FR B2 z\n BV B3 w").replace("RANGES", " R2 b 1\nRANGES")
SECTIONS = [
    "SCENARIOS\n SC s ROOT .5 P2\n RHS b 1 d 2\n UI B z 3\n SC t s .5 P2\n y c 2\n RNG d 1e30",
    "BLOCKS DISCRETE ADD\n BL k P2 .5\n x b 1\n z b 2\n BL k P2 .5\n RHS c 1",
    "INDEP DISCRETE\n RHS b 1 P2 .5\n RHS b -1e30 .5\n LO B y 1 .5\n FX B y 2 .5",
    "INDEP NORMAL MULTIPLY\n y b 1 P2 2\nINDEP UNIFORM\n UP B y 1 2\nINDEP GAMMA\n d 1 2",
    "INDEP LOGNORM\n z c 1 2\nINDEP BETA\n RNG b 1 2",
]
WORDS = """
    NAME OBJSENSE OBJNAME ROWS COLUMNS RHS RANGES BOUNDS ENDATA PERIODS SCENARIOS BLOCKS INDEP
    DISCRETE UNIFORM NORMAL ADD MULTIPLY ROOT SC BL UP LO FX UI LI BV FR MI PL 1e30 -1e30 9e19 nan
    -0 0 1 -1 1D3 1e-320 a b c d x y z B RNG P1 P2 $ * P X Y B2 + - <= >= = : c: inf free st End
    Bounds General bin x[1] 1e-13 1,5
"""


def seed_inputs():
    stages = [
        (CORE, TIME),
        (CORE, EXPLICIT_TIME),
        (FIXED_CORE, TIME),
        (LP_CORE, TIME),
        (SETS_CORE, SPACED_TIME),
    ]
    return [
        SEPARATOR.join(text.encode() for text in (core, time, f"STOCH\n{sections}\nENDATA\n"))
        for core, time in stages
        for sections in SECTIONS
    ]


def check(data, folder):
    """Raise if the readers mishandle `data`."""
    import numpy as np

    from pybenders import InputError, read_scenarios, read_smps, write_smps

    core = folder / ("in.lp" if data.startswith(b"\\") else "in.mps")
    for stale in ("in.lp", "in.mps"):
        (folder / stale).unlink(missing_ok=True)
    (folder / "sound.mps").write_text(CORE)
    paths = (core, folder / "in.tim", folder / "in.sto")
    for path, content in zip(paths, [*data.split(SEPARATOR), b"", b""], strict=False):
        path.write_bytes(content)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", UserWarning)
        try:
            read_scenarios(folder, first_stage=["x*"])
        except InputError as error:
            assert "HiGHS cannot read" not in str(error), "the screening has let a fault through"
        try:
            problem = read_smps(folder / "in", normalize=len(data) % 2 == 0)
            sample = problem.sample(3, seed=0)
            if problem._is_listed and problem._scenario_count < 1000:
                problem.scenarios[-1]
        except InputError:
            return
        write_smps(problem, folder / "out")
        back = read_smps(folder / "out").sample(3, seed=0)
    for index in range(3):
        one, other = sample._table.model_of(index), back._table.model_of(index)
        for part in ("c", "lower", "upper", "integrality", "rhs"):
            np.testing.assert_allclose(getattr(other, part), getattr(one, part), rtol=1e-12)
        assert (one.A != other.A).nnz == 0
        assert (sample._table.technology_of(index) != back._table.technology_of(index)).nnz == 0


def mutate(data, max_size, seed):
    """Change whole words and lines half of the time, since most changes of bytes end in errors."""
    import random

    import atheris

    rng = random.Random(seed)
    if rng.random() < 0.5:
        return atheris.Mutate(data, max_size)
    lines = [line.split(b" ") for line in data.split(b"\n")]
    place, word = rng.randrange(len(lines)), rng.choice(WORDS.split()).encode()
    match rng.randrange(5):
        case 0:
            lines.insert(place, rng.choice(lines))
        case 1:
            del lines[place]
        case 2:
            lines[place].insert(rng.randint(0, len(lines[place])), word)
        case _:
            lines[place][rng.randrange(len(lines[place]))] = word
    return b"\n".join(map(b" ".join, lines))[:max_size]


def main():
    import atheris

    with atheris.instrument_imports(include=["pybenders"]):
        import pybenders._formats.lp.reader
        import pybenders._formats.whole_models.folder  # noqa: F401

    corpus = Path(sys.argv[1])
    corpus.mkdir(exist_ok=True)
    for index, data in enumerate(seed_inputs()):
        (corpus / f"seed{index}").write_bytes(data)
    with tempfile.TemporaryDirectory() as folder:
        atheris.Setup(sys.argv, lambda data: check(data, Path(folder)), custom_mutator=mutate)
        atheris.Fuzz()


if __name__ == "__main__":
    main()
