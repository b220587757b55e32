"""Debian's Chromium without a window. It can reach nothing but loopback."""

import os
import shutil
import unittest

from selenium import webdriver
from selenium.webdriver.chrome.service import Service
from selenium.webdriver.common.keys import Keys
from selenium.webdriver.support.wait import WebDriverWait

from switch import PATIENCE_S, Switch

FLAGS = [
    "--headless=new", "--window-size=1280,1000", "--disable-gpu", "--disable-dev-shm-usage",
    "--disable-background-networking", "--disable-component-update", "--disable-sync",
    "--disable-features=DnsOverHttps,NetworkTimeServiceQuerying", "--no-first-run", "--no-pings",
    "--no-proxy-server", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]


class Browser:
    def __init__(self):
        options = webdriver.ChromeOptions()
        options.binary_location = shutil.which("chromium")
        options.ignore_local_proxy_environment_variables()
        options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
        # Chromium does not start its sandbox as root.
        for flag in FLAGS + (["--no-sandbox"] if os.geteuid() == 0 else []):
            options.add_argument(flag)
        self.driver = webdriver.Chrome(
            service=Service(shutil.which("chromedriver")), options=options)
        self.run = self.driver.execute_script

    def open(self, switch, view=""):
        self.driver.get("about:blank")
        self.driver.get(f"http://{switch.address}/#{view}")

    def set_theme(self, theme):
        self.driver.execute_cdp_cmd("Emulation.setEmulatedMedia", {
            "features": [{"name": "prefers-color-scheme", "value": theme}]})

    def texts(self, selector):
        """The text of each element, with a table's cells joined by bars."""
        return self.run(
            "return [...document.querySelectorAll(arguments[0])].map((e) =>"
            " e.cells ? [...e.cells].map((c) => c.textContent).join('|') : e.textContent)",
            selector)

    def ids(self, selector):
        return self.run(
            "return [...document.querySelectorAll(arguments[0])].map((e) => e.id)", selector)

    def until(self, condition):
        try:
            return WebDriverWait(self.driver, PATIENCE_S, 0.02).until(lambda _: condition())
        except Exception as error:
            raise AssertionError(f"the page shows: {self.texts('body')}") from error

    def see(self, selector, text=""):
        self.until(lambda: any(text in each for each in self.texts(selector)))

    def expect(self, selector, texts):
        self.until(lambda: self.texts(selector) == texts)

    def click(self, selector):
        self.see(selector)
        self.run("document.querySelector(arguments[0]).click()", selector)

    def redraw(self, how):
        """Calls `how`, and waits until the view has been drawn anew."""
        self.see("main[aria-busy=false]")
        self.run("document.querySelector('main > *').classList.add('old')")
        how()
        self.until(lambda: not self.texts(".old") and self.texts("main[aria-busy=false]"))

    def refresh(self):
        self.redraw(lambda: self.click("#refresh"))

    def hold_answer(self, pattern):
        """Holds the answer to the next request whose URL matches, until release_answer(). As for an
        answer that has arrived already, calling the request off does not stop it."""
        self.run("""
            const [real, pattern] = [window.fetch, new RegExp(arguments[0])];
            window.release = null;
            window.fetch = async (url, init) => {
              if (!pattern.test(url)) return real(url, init);
              window.fetch = real;
              const response = await real(url, {...init, signal: undefined});
              const body = await response.json();
              await new Promise((resolve) => { window.release = resolve; });
              return Object.assign(response, {json: async () => body});
            };""", pattern)

    def await_held_answer(self):
        self.until(lambda: self.run("return Boolean(window.release)"))

    def release_answer(self):
        """Returns once the page has handled it."""
        self.driver.execute_async_script("window.release(); setTimeout(arguments[0])")

    def press(self, *keys):
        webdriver.ActionChains(self.driver, duration=0).send_keys(*keys).perform()

    def tab_to(self, selector):
        """Reaches an element with the Tab key alone."""
        self.see(selector)
        for _ in range(60):
            if self.run("return document.activeElement.matches(arguments[0])", selector):
                return
            self.press(Keys.TAB)
        raise AssertionError(f"the Tab key does not reach {selector}")

    def replace_text(self, selector, text):
        self.tab_to(selector)
        self.run("document.activeElement.select()")
        self.driver.execute_cdp_cmd("Input.insertText", {"text": text})

    def complaints(self):
        """What scripts and the content policy have logged since the last call."""
        return [line["message"] for line in self.driver.get_log("browser")
                if line["source"] != "network"]


class BrowserTest(unittest.TestCase):
    """All tests of a file share one browser."""

    @classmethod
    def setUpClass(cls):
        if not hasattr(BrowserTest, "page"):
            BrowserTest.page = Browser()
            unittest.addModuleCleanup(BrowserTest.page.driver.quit)

    def start(self, token=None, flags=()):
        self.switch = Switch(token, flags)
        self.addCleanup(self.switch.close)
        return self.switch

    def tearDown(self):
        fetched = self.page.run(
            "return performance.getEntriesByType('resource').map((e) => new URL(e.name).host)")
        self.page.driver.get("about:blank")
        self.assertEqual(set(fetched), {self.switch.address})
        self.assertEqual(self.page.complaints(), [])

    def visit(self, view):
        self.page.tab_to(f"#views [href='#{view}']")
        self.page.press(Keys.ENTER)
        self.page.see(f"#views [href='#{view}'][aria-current=page]")
        self.page.see("main[aria-busy=false]")
