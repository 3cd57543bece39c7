"""A style of bibliography whose labels are the citations' own: authors and year."""

from collections.abc import Iterable

from pybtex.database import Entry
from pybtex.richtext import Text
from pybtex.style.formatting.plain import Style
from pybtex.style.labels import BaseLabelStyle


def plain_text(latex: str) -> str:
    return Text.from_latex(latex).render_as("text")


def authors(entry: Entry) -> str:
    people = entry.persons["author"]
    names = [plain_text(" ".join(each.prelast_names + each.last_names)) for each in people]
    return " and ".join(names) if len(names) < 3 else f"{names[0]} et al."


class Labels(BaseLabelStyle):
    def format_labels(self, sorted_entries: Iterable[Entry]) -> list[str]:
        cited = [f"{authors(entry)}, {entry.fields['year']}" for entry in sorted_entries]
        return [  # Sphinx warns of two that are the same
            label + (chr(ord("a") + cited[:place].count(label)) if cited.count(label) > 1 else "")
            for place, label in enumerate(cited)
        ]


class ByAuthor(Style):
    default_label_style = Labels
