"""The query page as its tests use it."""

from urllib.parse import urlencode

from selenium.webdriver import Keys

from tests.server.running import eventually

CELLS = "tbody td:not(.rest)"


class Page:
    def __init__(self, browser, downloads):
        self.browser, self.downloads = browser, downloads

    def open(self, url, **address):
        """Loads the page afresh, with no drafts and no token."""
        self.browser.get("about:blank")
        self.browser.execute_cdp_cmd(
            "Storage.clearDataForOrigin", {"origin": url, "storageTypes": "local_storage"}
        )
        self.browser.get(f"{url}/#{urlencode(address)}")
        eventually(lambda: self.texts("main[data-view]"))

    def go(self, **address):
        self.browser.execute_script("location.hash = arguments[0]", urlencode(address))

    def find(self, selector):
        return eventually(lambda: self.browser.find_elements("css selector", selector), 15)[0]

    def named(self, selector, text):
        script = (
            "return [...document.querySelectorAll(arguments[0])]"
            ".find((node) => node.textContent === arguments[1])"
        )
        return eventually(lambda: self.browser.execute_script(script, selector, text), 15)

    def texts(self, selector):
        script = "return [...document.querySelectorAll(arguments[0])].map((node) => node.textContent)"
        return self.browser.execute_script(script, selector)

    def shows(self, selector, expected, within=list):
        try:
            eventually(lambda: within(self.texts(selector)) == expected, 15)
        except AssertionError:
            assert within(self.texts(selector)) == expected

    def includes(self, selector, *expected):
        self.shows(selector, set(expected), set(expected).intersection)

    def cells(self, *expected):
        self.shows(CELLS, list(expected))

    def tab(self, name):
        self.find("#panel[aria-busy=false]")
        self.find(f"#tab-{name}:not([hidden])").click()

    def type(self, text):
        self.find(".cm-content").send_keys(Keys.CONTROL, "a")
        self.find(".cm-content").send_keys(Keys.DELETE, text)

    def run(self, query):
        self.type(query)
        self.find("#run").click()

    def evaluate(self, module, function, *arguments):
        """Calls `function`, which is JavaScript, with a module of the page and the arguments."""
        script = f"return import(arguments[0]).then((module) => ({function})(module, ...arguments[1]))"
        return self.browser.execute_script(script, f"/page/{module}", arguments)

    def fetched(self):
        return self.browser.execute_script(
            "return performance.getEntriesByType('resource').map((e) => e.name)"
        )

    def faults(self):
        """What the console got since the last call, but for error statuses."""
        return [entry for entry in self.browser.get_log("browser") if entry["source"] != "network"]
