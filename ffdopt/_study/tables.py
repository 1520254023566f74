"""A table of results that ends in a sentence."""

import html
from typing import Any, ClassVar

import pandas as pd


class Concluded(pd.DataFrame):
    """A DataFrame with a `verdict`. Tables that are derived from it are plain ones."""

    _metadata: ClassVar[list[str]] = ["verdict"]
    verdict = ""

    def __repr__(self) -> str:
        return f"{super().__repr__()}\n\n{self.verdict}"

    def _repr_html_(self) -> Any:
        table = super()._repr_html_()
        lines = "".join(f"<p>{html.escape(line)}</p>" for line in self.verdict.splitlines())
        return table and f'{table}<div class="tex2jax_ignore mathjax_ignore">{lines}</div>'
