"""Open a saved map in headless Chromium, with Leaflet served locally and nothing else fetched."""

import io
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from PIL import Image
from playwright.sync_api import sync_playwright

FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
THE_MAP = "window[document.querySelector('.folium-map').id]"


class MapPage:
    """A map in the browser. `errors` holds script errors, `refused` the URLs that it was denied."""

    def __init__(self, page, path, leaflet):
        self.page = page
        self.errors = []
        self.refused = []
        self._address = Path(path).resolve().as_uri()
        self._leaflet = leaflet
        page.on("pageerror", lambda error: self.errors.append(str(error)))
        page.route("**/*", self._answer)
        page.goto(self._address)

    def _answer(self, route):
        url = route.request.url
        name = url.rpartition("/")[2]
        if url == self._address:
            route.continue_()
        elif self._leaflet and name in ("leaflet.js", "leaflet.css"):
            route.fulfill(path=Path(self._leaflet) / name)
        else:
            self.refused.append(url)
            route.abort()

    def evaluate(self, expression):
        """The value of a JavaScript expression, in which `map` is the Leaflet map."""
        return self.page.evaluate(f"() => {{ const map = {THE_MAP}; return {expression}; }}")

    def pixel(self, longitude, latitude, right=0, down=0):
        """Where a place is in the window, moved by some pixels."""
        point = self.evaluate(f"map.latLngToContainerPoint([{latitude}, {longitude}])")
        return point["x"] + right, point["y"] + down

    def hover(self, longitude, latitude, right=0, down=0):
        """Point at a place, and return its tooltip as {label: text}: empty if there is none."""
        self.page.mouse.move(*self.pixel(longitude, latitude, right, down))
        # A closed tooltip lingers, transparent, while it fades.
        rows = self.evaluate(
            """[...document.querySelectorAll('.geotraffic-tooltip')]
                .filter((tooltip) => tooltip.style.opacity !== '0')
                .flatMap((tooltip) => [...tooltip.querySelectorAll('tr')])
                .map((row) => [...row.cells].map((cell) => cell.textContent))"""
        )
        return dict(rows)

    def switch(self, title, on):
        """Tick or untick the layer with this title."""
        self.page.get_by_label(title, exact=True).set_checked(on)

    def view(self, title):
        """Press the button of the view with this title."""
        self.page.get_by_role("button", name=title, exact=True).click()

    def choose_basemap(self, label):
        """Pick from the menu of basemaps. Requests for its tiles end up in `refused`."""
        self.page.get_by_label("Basemap").select_option(label)

    def wait_until_painted(self):
        """Return once the browser has put what was drawn on the screen."""
        self.page.screenshot(clip={"x": 0, "y": 0, "width": 1, "height": 1})

    def text(self):
        """All the text that a reader sees."""
        return self.page.inner_text("body")

    def screenshot(self):
        """The window as an array of rows, columns and RGB."""
        return np.asarray(Image.open(io.BytesIO(self.page.screenshot())).convert("RGB"))


@contextmanager
def open_map(path, chromium, leaflet):
    """Yield a MapPage. With `leaflet=None`, Leaflet fails to load as it would offline."""
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=FLAGS)
        try:
            yield MapPage(browser.new_page(viewport={"width": 1200, "height": 800}), path, leaflet)
        finally:
            browser.close()
