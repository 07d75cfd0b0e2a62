"""Coverage-guided fuzzing of the MPS, LP and SMPS readers. It needs `pip install atheris`.

    python tests/fuzz/fuzz_readers.py TARGET CORPUS_FOLDER -max_total_time=300

An input is several files with form feeds between them. For the targets smps, sets and lp they are
a core, a time and a stochastic file, and for the target folder they are scenarios. A model that
starts with a backslash is in LP format. An input must be refused with an InputError, or give a
problem that is written and read back the same.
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
ALTERNATIVES_CORE = SETS_CORE.replace("R2 b 1", "R2 a 1").replace("BV B3 w", "UI B3 y 4")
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


def joined(*texts):
    return SEPARATOR.join(text.encode() for text in texts)


def instances(*stages):
    return [
        joined(*pair, f"STOCH\n{sections}\nENDATA\n") for pair in stages for sections in SECTIONS
    ]


def model_path(folder, stem, content):
    return folder / (f"{stem}.lp" if content.startswith(b"\\") else f"{stem}.mps")


def read_instance(parts, folder):
    from pybenders import read_smps

    paths = (model_path(folder, "in", parts[0]), folder / "in.tim", folder / "in.sto")
    for path, content in zip(paths, [*parts, b"", b""], strict=False):
        path.write_bytes(content)
    return read_smps(folder / "in", normalize=len(parts[-1]) % 2 == 0)


def read_folder(parts, folder):
    from pybenders import read_scenarios

    for index, content in enumerate(parts[:4]):
        model_path(folder, f"s{index}", content).write_bytes(content)
    return read_scenarios(folder, first_stage=["x*"])


TARGETS = {
    "smps": (read_instance, instances((CORE, TIME), (CORE, EXPLICIT_TIME), (FIXED_CORE, TIME))),
    "sets": (read_instance, instances((SETS_CORE, SPACED_TIME), (ALTERNATIVES_CORE, TIME))),
    "lp": (read_instance, instances((LP_CORE, TIME), (LP_CORE, EXPLICIT_TIME))),
    "folder": (
        read_folder,
        [
            joined(CORE, SETS_CORE),
            joined(LP_CORE, CORE),
            joined(LP_CORE, LP_CORE.replace("2 x", "x + x2").replace("c: x", "c: 3 x"), LP_CORE),
        ],
    ),
}


def check(read, data, folder):
    """Raise if the readers mishandle `data`. Returns whether they took it."""
    import numpy as np

    from pybenders import InputError, read_smps, write_smps

    for stale in folder.iterdir():
        stale.unlink()
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", UserWarning)
        try:
            problem = read(data.split(SEPARATOR), folder)
            sample = problem.sample(3, seed=0)
            if problem._is_listed and problem._scenario_count < 1000:
                problem.scenarios[-1]
        except InputError as error:
            assert "HiGHS cannot read" not in str(error), "the screening has let a fault through"
            return False
        try:
            write_smps(problem, folder / "out")
        except InputError as error:
            assert "MPS cannot" in str(error)
            return True
        back = read_smps(folder / "out").sample(3, seed=0)
    for index in range(3):
        one, other = sample._table.model_of(index), back._table.model_of(index)
        for part in ("c", "lower", "upper", "integrality", "rhs"):
            np.testing.assert_allclose(getattr(other, part), getattr(one, part), rtol=1e-12)
        assert (one.A != other.A).nnz == 0
        assert (sample._table.technology_of(index) != back._table.technology_of(index)).nnz == 0
    return True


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

    program, target, corpus, *flags = sys.argv
    read, seeds = TARGETS[target]
    Path(corpus).mkdir(exist_ok=True)
    for index, data in enumerate(seeds):
        Path(corpus, f"seed{index}").write_bytes(data)
    with tempfile.TemporaryDirectory() as folder:

        def run(data):
            check(read, data, Path(folder))

        atheris.Setup([program, corpus, *flags], run, custom_mutator=mutate)
        atheris.Fuzz()


if __name__ == "__main__":
    main()
