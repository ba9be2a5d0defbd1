"""Reading a page back as a browser would."""

import base64
from html.parser import HTMLParser
from xml.etree import ElementTree


class Page(HTMLParser):
    """The text, tags, table rows, links and images of a file that must load nothing else."""

    def __init__(self, path):
        super().__init__()
        self.tags, self.rows, self.links, self.images, self._words = set(), [], [], [], []
        self._in_cell = self._in_style = False
        self.feed(path.read_text(encoding="utf-8"))
        self.text = " ".join("".join(self._words).replace("\N{MINUS SIGN}", "-").split())
        assert not self.tags & {"script", "iframe", "object"}

    def row(self, first_cell):
        return next(row[1:] for row in self.rows if row[0] == first_cell)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self._in_style = tag == "style"
        self._words.append(" " if tag in ("td", "th", "dd", "dt", "li", "small") else "")
        if tag == "tr":
            self.rows.append([])
        if tag in ("td", "th"):
            self.rows[-1].append("")
            self._in_cell = True
        for name, value in attributes:
            assert not name.startswith("on")
            if name in ("src", "srcset"):
                assert value.startswith("data:image/svg+xml;base64,")
                self.images.append(ElementTree.fromstring(base64.b64decode(value.split(",")[1])))
            if name == "href" and not value.startswith(("#", "data:")):
                assert ":" not in value
                self.links.append(value)

    def handle_endtag(self, tag):
        self._in_cell &= tag not in ("td", "th")

    def handle_data(self, data):
        if self._in_style:
            assert "url(" not in data and "@import" not in data
            return
        self._words.append(data)
        if self._in_cell:
            self.rows[-1][-1] += data.replace("\N{MINUS SIGN}", "-")
