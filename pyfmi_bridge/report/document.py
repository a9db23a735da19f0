"""What a report says, apart from its layout: the text and the page are made from the same parts."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Paragraph:
    text: str


@dataclass(frozen=True)
class Bullets:
    items: tuple[str, ...]


@dataclass(frozen=True)
class Facts:
    """Pairs of a name and its value."""

    pairs: tuple[tuple[str, str], ...]
    title: str = ""


@dataclass(frozen=True)
class Code:
    """Text to paste elsewhere."""

    title: str
    text: str
    shell: bool = False
    """A command, whose lines may break only between words, and with a backslash."""


@dataclass(frozen=True)
class Table:
    """The first cell names a row. A row with fewer cells than the header ends in a remark."""

    header: tuple[str, ...]
    rows: tuple[tuple[str, ...], ...]
    title: str = ""
    marked: int | None = None
    """The row that holds the result itself."""


@dataclass(frozen=True)
class Gains:
    """One controller: for each form its name, and its settings or why it has none."""

    title: str
    forms: tuple[tuple[str, tuple[tuple[str, str], ...] | str], ...]


Block = Paragraph | Bullets | Facts | Code | Table | Gains


@dataclass(frozen=True)
class Section:
    key: str
    title: str
    blocks: tuple[Block, ...]


@dataclass(frozen=True)
class Document:
    status: str
    """``ok``, ``failed`` or ``comparison``."""
    headline: str
    subject: str
    verdict: str
    sections: tuple[Section, ...]
