"""Columns as a pandas DataFrame. Minergy does not depend on pandas."""

from typing import TYPE_CHECKING

from minergy.outputs.export.tables import Columns

if TYPE_CHECKING:
    from pandas import DataFrame


def data_frame(columns: Columns) -> "DataFrame":
    try:
        import pandas
    except ModuleNotFoundError as error:
        if error.name != "pandas":
            raise
        raise ModuleNotFoundError(
            "to_dataframe needs pandas; run pip install pandas", name="pandas"
        ) from None
    return pandas.DataFrame(columns)
