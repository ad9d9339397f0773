"""What holds for every report page."""

from html.parser import HTMLParser
from urllib.parse import unquote


class _Tags(HTMLParser):
    def __init__(self):
        super().__init__()
        self.tags = []

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))


def checked_links(page):
    """The files that a page names, which must exist. It must hold no script or machine path."""
    text, parser = page.read_text(encoding="utf-8"), _Tags()
    parser.feed(text)
    assert not {tag for tag, _ in parser.tags} & {"script", "link", "iframe"}
    assert "{{" not in text and "url(" not in text and str(page.parent.parent) not in text
    addresses = {own[key] for _, own in parser.tags for key in ("href", "src") if key in own}
    files = {page.parent / unquote(address) for address in addresses if address[0] != "#"}
    assert all(file.is_file() for file in files), files
    return files
