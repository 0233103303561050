"""What `explain` prints, as text and tables for a page, so that both tell a call in the same words."""

from rich.table import Table
from rich.text import Text

from marginstream.audit.explanation import Explanation
from marginstream.cli.derivation.explanation import explanation_view
from marginstream.cli.derivation.working import heading, note
from models.messages import Frozen


class Step(Frozen):
    """A sentence, a note, an equation or a table."""

    text: str | None = None
    note: str | None = None
    result: str | None = None
    """An equation's last term, which follows its `text`."""
    columns: list[str] | None = None
    numeric: list[bool] | None = None
    rows: list[list[str]] | None = None


class Section(Frozen):
    title: str
    steps: list[Step]


def sections(explanation: Explanation) -> list[Section]:
    found: list[Section] = []
    for part in explanation_view(explanation, explanation.derivation, None):
        if isinstance(part, Text) and part.style == heading("").style:
            found.append(Section(title=part.plain.strip(), steps=[]))
        elif found and isinstance(part, Text | Table):  # before the first heading comes the call's history
            found[-1].steps.append(_line(part) if isinstance(part, Text) else _table(part))
    return found


def _line(line: Text) -> Step:
    if line.style == note("").style:
        return Step(note=line.plain)
    if line.spans:
        start = line.spans[-1].start
        return Step(text=line.plain[:start], result=line.plain[start:])
    return Step(text=line.plain)


def _table(table: Table) -> Step:
    return Step(
        text=str(table.title) if table.title else None,
        columns=[str(column.header) for column in table.columns],
        numeric=[column.justify == "right" for column in table.columns],
        rows=[list(map(str, row)) for row in zip(*(column.cells for column in table.columns), strict=True)],
    )
