"""How results look in Jupyter."""

import html
from typing import Any


class Preformatted:
    """A result that shows in a notebook as it prints."""

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(str(self))}</pre>"

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))
