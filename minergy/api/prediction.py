"""A prediction shows itself as `minergy predict` prints it."""

from minergy.analysis import prediction_fields
from minergy.outputs import notebook
from minergy.outputs.analysis_text import prediction_lines


class Prediction(prediction_fields.Prediction):
    """A prediction says what a scenario will do. Its attributes are the fields of `predict --json`."""

    def __eq__(self, other: object) -> bool:
        # A dataclass equals only its own class, and stored pickles hold the base class.
        return (
            vars(self) == vars(other) if isinstance(other, prediction_fields.Prediction) else NotImplemented
        )

    def __str__(self) -> str:
        warnings = [f"warning: {warning}" for warning in self.warnings]
        return notebook.as_text([*prediction_lines(self.to_dict()), *warnings])

    _repr_html_ = notebook.repr_html
    _repr_pretty_ = notebook.repr_pretty
