"""A real headless Chromium, and the hub's pages for it to look at."""

import os
import threading
from contextlib import contextmanager

from selenium import webdriver
from selenium.common import StaleElementReferenceException
from selenium.webdriver.common.by import By

from aerostat.web.access import Access
from aerostat.web.server import serving
from support.command import eventually
from support.servers import program

DESK, PHONE = 1280, 360
_QUIET = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --no-proxy-server"
)


@contextmanager
def pages_of(store, access=None):
    """Yields their URL."""
    with serving(store.open, access or Access(), threading.Event()) as url:
        yield url


class Browser:
    def __init__(self):
        options = webdriver.ChromeOptions()
        options.binary_location = program("chromium")
        # It does not start as root otherwise.
        for flag in [*_QUIET.split(), *["--no-sandbox"] * (os.geteuid() == 0)]:
            options.add_argument(flag)
        options.add_argument("--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1")
        options.set_capability("goog:loggingPrefs", {"browser": "WARNING"})
        self.driver = webdriver.Chrome(options, webdriver.ChromeService(program("chromedriver")))
        self.resize(DESK)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.driver.quit()

    def resize(self, width, height=800):
        metrics = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
        self.driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)

    def ask(self, expression):
        return self.driver.execute_script(f"return {expression}")

    @property
    def words(self):
        return " ".join(self.ask("document.body.innerText").split())

    def sees(self, *phrases):
        """Sooner or later, without being reloaded."""
        try:
            return eventually(lambda: all(each in self.words for each in phrases))
        except AssertionError:
            raise AssertionError(f"{phrases} never showed in: {self.words}") from None

    def open(self, url):
        self.driver.get(url)
        return self

    def follow(self, text):
        """Click the first link with this text. The page may replace it just then."""
        before = self.driver.current_url

        def click():
            try:
                self.driver.find_element(By.LINK_TEXT, text).click()
            except StaleElementReferenceException:
                return False
            return True

        eventually(click)
        eventually(lambda: self.driver.current_url != before)
        return self

    def search(self, text):
        (field := self.driver.find_element(By.NAME, "q")).clear()
        field.send_keys(f"{text}\n")
        self.sees(f"Search for “{text}”")
        return self

    def href(self, text):
        return self.driver.find_element(By.LINK_TEXT, text).get_attribute("href")

    @property
    def complaints(self):
        """Of the scripts, of the security policy and of what failed to load, since it was last asked."""
        return [each["message"] for each in self.driver.get_log("browser")]

    def photograph(self, path, width):
        self.resize(width)
        self.resize(width, min(self.ask("document.documentElement.scrollHeight"), 4000))
        self.driver.save_screenshot(str(path))
