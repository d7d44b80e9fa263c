"""How results look in Jupyter."""

import html


class Preformatted:
    """A result that shows in a notebook as it prints."""

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(str(self))}</pre>"
