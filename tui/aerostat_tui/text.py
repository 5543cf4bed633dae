"""Showing the station's words. A name or an instrument's reply is never markup or a control code."""

from rich.segment import Segment
from rich.style import Style
from rich.text import Text
from textual.content import Content
from textual.filter import LineFilter
from textual.widgets import Static

from aerostat.rounding import duration
from aerostat.views.layout import printable


def plain(text: object, style: str = "") -> Content:
    content = Content(printable(str(text)))
    return content.stylize(style) if style else content


def cell(text: object, *, right: bool = False) -> Text:
    """For a table, which takes Rich's text and has one line for it."""
    return Text(printable(str(text)).replace("\n", " "), justify="right" if right else "left", no_wrap=True)


def lines(*parts: Content | None) -> Content:
    return Content("\n").join(part for part in parts if part is not None)


def age(seconds: float) -> str:
    """Coarse, so that the screen need not change every second."""
    return "under a minute" if seconds < 60 else duration(seconds - 30)


def hints(*pairs: tuple[str, str]) -> Content:
    return Content("  ").join(Content.assemble((key, "bold $accent"), f" {what}") for key, what in pairs)


class Styled(LineFilter):
    """A plot's blank lines have no style, and Textual's filter for NO_COLOR fails on those."""

    def apply(self, segments: list[Segment], background: object) -> list[Segment]:
        return [Segment(text, style or Style.null()) for text, style, _ in segments]


class Block(Static):
    """Text that is sent to the terminal only when it has changed."""

    def __init__(self, id: str | None = None, classes: str | None = None) -> None:
        super().__init__(id=id, classes=classes, markup=False)
        self.shown = Content()
        self._title = ""

    def show(self, content: Content, title: str = "") -> None:
        if not content.is_same(self.shown):
            # Laying the screen out anew is most of the cost, and is needed only if the height may change.
            new, old = (each.plain.split("\n") for each in (content, self.shown))
            same_height = len(new) == len(old) and max(map(len, new + old)) <= max(self.size.width, 1)
            self.shown = content
            self.update(content, layout=not same_height or self.has_class("wide"))
        if title != self._title:
            self._title = title
            self.border_title = plain(title)
