"""What the examination of a response matrix found."""

import json
from dataclasses import dataclass, field

from unthin.arrays import Array, Json
from unthin.responses.fit import Fit
from unthin.responses.public import ResponseMatrix
from unthin.results.plain import SCHEMA, plain
from unthin.version import __version__


@dataclass(frozen=True, eq=False, repr=False)
class PlainExamination:
    """What `examine` found. `unthin.Examination` describes the fields."""

    matrix: ResponseMatrix
    binomial: bool | None
    answer: str
    fits: tuple[Fit, ...]
    columns: dict[str, Array]
    summary: Json
    inputs: Json = field(default_factory=dict)

    def to_dict(self) -> Json:
        """Describe the examination as the JSON does.

        Returns
        -------
        dict
            Plain Python objects, with None for what is undefined.

        Examples
        --------
        >>> import unthin
        >>> matrix = unthin.Binomial(0.7).matrix(range(20))
        >>> examination = unthin.examine(matrix)
        >>> examination.to_dict()["fits"][0]["model"]
        'binomial'
        """
        document = {
            "schema": SCHEMA,
            "version": __version__,
            "inputs": self.inputs,
            "binomial": self.binomial,
            "answer": self.answer,
            "summary": self.summary,
            "fits": [fit.to_dict() for fit in self.fits],
            "columns": self.columns,
            "warnings": [vars(note) for note in self.matrix.notes],
        }
        return dict(plain(document))

    def to_json(self) -> str:
        """Write the examination as JSON.

        Returns
        -------
        str

        Examples
        --------
        >>> import unthin
        >>> matrix = unthin.Binomial(0.7).matrix(range(20))
        >>> examination = unthin.examine(matrix)
        >>> '"binomial": true' in examination.to_json()
        True
        """
        return json.dumps(self.to_dict(), indent=1, allow_nan=False)
