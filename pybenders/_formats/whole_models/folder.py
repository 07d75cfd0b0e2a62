"""Read a folder that has one LP or MPS file for each scenario."""

import math
import numbers
import os
from collections.abc import Iterable, Mapping
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

import numpy as np

from bbcore import Model
from bbcore._arrays import Ints
from pybenders._formats.lone_model import read_model
from pybenders._formats.paths import MODEL_ENDINGS, split_name
from pybenders._formats.text.spelling import shown, suggestion
from pybenders._formats.whole_models.assemble import assemble
from pybenders._formats.whole_models.scenario import Catalogue, LinearScenario
from pybenders._model.errors import InputError
from pybenders._model.options import as_path
from pybenders._model.problem import Problem


def read_scenarios(
    folder: str | os.PathLike[str],
    *,
    first_stage: Iterable[str],
    probabilities: Mapping[str, float] | None = None,
) -> Problem:
    r"""Read a two-stage problem from one file per scenario, each a whole model of both stages.

    Columns and rows are matched by name. A file's objective is its scenario's whole cost, not
    weighted.

    Parameters
    ----------
    folder : str or path-like
        Its ``.lp`` and ``.mps`` files are read, in the order of their names. A file's stem is
        its scenario's name.
    first_stage : iterable of str
        The first-stage columns, by name or by a shell pattern such as ``"open*"``.
    probabilities : mapping, optional
        Each stem's probability, used as given. By default they have equal shares.

    Returns
    -------
    Problem

    Raises
    ------
    InputError
        If a file is faulty, a pattern matches no column, or the probabilities miss a file.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     for name, demand in [("calm", 4), ("busy", 9)]:
    ...         text = f"Minimize\n early + 3 late\nSubject To\n early + late >= {demand}\nEnd\n"
    ...         _ = pathlib.Path(folder, f"{name}.lp").write_text(text)
    ...     read_scenarios(folder, first_stage=["early"])
    <Problem: minimise, first stage 0 x 1, recourse 1 x 1, 2 scenarios>
    """
    patterns = _checked_patterns(first_stage)
    files = scenario_files(as_path(folder, "folder"))
    chances = _checked_probabilities(probabilities, list(files))
    models = [read_model(file) for file in files.values()]
    names = dict.fromkeys(name for model in models for name in model.column_names or ())
    first = _first_stage(patterns, list(names), folder)
    catalogue = Catalogue({name: number for number, name in enumerate(first)}, {}, first)
    # A writer leaves out a column that a scenario does not use, and then the others describe it.
    domains = _first_stage_domains(models, first)
    scenarios = [
        _scenario(*each, catalogue, domains) for each in zip(files, chances, models, strict=True)
    ]
    return assemble(scenarios, catalogue)


def scenario_files(folder: Path) -> dict[str, Path]:
    """Each scenario's name and file, in order."""
    try:
        listed = sorted(folder.iterdir(), key=lambda file: file.name)
    except OSError as error:
        raise InputError(f"{folder}: no folder of scenario files: {error.strerror}") from None
    files: dict[str, Path] = {}
    for file in listed:
        stem, ending = split_name(file)
        # Names that begin with "._" are what macOS adds to archives.
        if ending not in MODEL_ENDINGS or file.name.startswith("._") or file.is_dir():
            continue
        if files.setdefault(stem, file) != file:
            raise InputError(
                f"{folder}: {files[stem].name} and {file.name} are both scenario {shown(stem)}; "
                "remove or rename one"
            )
    if not files:
        raise InputError(f"{folder}: the folder holds no .lp or .mps file")
    return files


def _checked_patterns(first_stage: Any) -> list[str]:
    is_list = isinstance(first_stage, Iterable) and not isinstance(first_stage, str)
    patterns = list(first_stage) if is_list else []
    if not patterns or not all(isinstance(pattern, str) for pattern in patterns):
        raise InputError(
            f"first_stage must be a list of names or patterns, such as ['open*'], "
            f"not {first_stage!r:.60}"
        )
    return patterns


def _checked_probabilities(given: Any, stems: list[str]) -> list[float | None]:
    if given is None:
        return [None] * len(stems)
    if not hasattr(given, "items"):
        raise InputError(f"probabilities must map each file's stem to a number, not {given!r:.60}")
    by_stem, known = {str(stem): value for stem, value in given.items()}, set(stems)
    for stem, value in by_stem.items():
        if stem not in known:
            advice = suggestion(stem, stems)
            raise InputError(f"probabilities has {shown(stem)}, which is no file's stem{advice}")
        if not (isinstance(value, numbers.Real) and 0 <= float(value) < math.inf):
            raise InputError(
                f"the probability of {shown(stem)} must be a number of at least 0, not {value!r}"
            )
    for stem in stems:
        if stem not in by_stem:
            raise InputError(f"probabilities has no value for {shown(stem)}")
    return [float(by_stem[stem]) for stem in stems]


def _first_stage(patterns: list[str], names: list[str], folder: Any) -> list[str]:
    """The chosen columns, in the order of the files."""
    chosen: set[str] = set()
    known = set(names)
    for pattern in patterns:
        # Brackets are more often part of a name, as in x[1,*], than a choice of letters.
        literal = pattern.replace("[", "[[]")
        matches = (
            ({pattern} & known)
            or {name for name in names if fnmatchcase(name, literal)}
            or {name for name in names if fnmatchcase(name, pattern)}
        )
        if not matches:
            raise InputError(
                f"{folder}: the first-stage name or pattern {shown(pattern)} matches no column"
                f"{suggestion(pattern, names)}"
            )
        chosen |= matches
    return [name for name in names if name in chosen]


def _first_stage_domains(models: list[Model], first: list[str]) -> np.ndarray:
    """The widest bounds, and the integrality, that any file gives each first-stage column."""
    places = {name: place for place, name in enumerate(first)}
    domains = np.tile([[np.inf], [-np.inf], [0.0]], len(first))
    for model in models:
        own = np.array([places.get(name, -1) for name in model.column_names or ()], np.intp)
        is_first = own >= 0
        np.minimum.at(domains[0], own[is_first], model.lower[is_first])
        np.maximum.at(domains[1], own[is_first], model.upper[is_first])
        np.maximum.at(domains[2], own[is_first], model.integrality[is_first])
    return domains


def _scenario(
    name: str, probability: float | None, model: Model, catalogue: Catalogue, domains: np.ndarray
) -> LinearScenario:
    columns = _numbered(model.column_names, catalogue.columns)
    rows = _numbered(model.row_names, catalogue.rows)
    count = domains.shape[1]
    # The first stage's columns lead, whether or not this file has them.
    declared = np.union1d(np.arange(count), columns)
    data = np.zeros((4, declared.size))
    data[1:, :count] = domains
    data[:, declared.searchsorted(columns)] = model.c, model.lower, model.upper, model.integrality
    entries = model.A.tocoo()
    return LinearScenario(
        name=name,
        probability=probability,
        maximize=model.maximize,
        offset=model.offset,
        columns=declared,
        cost=data[0],
        lower=data[1],
        upper=data[2],
        integrality=data[3],
        used=declared,
        rows=rows,
        row_lower=model.row_lower,
        row_upper=model.row_upper,
        entries=(entries.data, (rows[entries.row], columns[entries.col])),
    )


def _numbered(names: tuple[str, ...] | None, numbers: dict[str, int]) -> Ints:
    return np.array([numbers.setdefault(name, len(numbers)) for name in names or ()], np.intp)
