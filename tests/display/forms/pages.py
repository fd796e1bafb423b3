"""Using a workbench page in a browser, by its labels."""

from playwright.sync_api import expect


class Page:
    """`outside` collects requests for anything but the server. They are stopped in the browser."""

    def __init__(self, page, server):
        self.page, self.outside, self.form = page, [], page.locator(".rmst-form")
        page.route(lambda url: not url.startswith(server), self._stop)
        # Playwright starts to catch file dialogs a moment after it is first asked to, which a key press can outrun.
        page.on("filechooser", lambda chooser: None)

    def _stop(self, route):
        self.outside.append(route.request.url)
        route.abort()

    def button(self, label):
        return self.form.get_by_role("button", name=label, exact=True)

    def field(self, label):
        return self.form.get_by_label(label, exact=True).locator("visible=true")

    def says(self, text):
        expect(self.form.get_by_text(text).locator("visible=true").first).to_be_visible()

    def step(self, title):
        tab = self.form.locator(".rmst-steps button", has_text=title)
        tab.click()
        expect(tab).to_contain_class("rmst-current")

    def type(self, label, text):
        self.field(label).fill(text)
        self.field(label).press("Tab")

    def choose(self, label, option):
        self.field(label).fill(option)
        self.form.get_by_role("option", name=option, exact=True).locator("visible=true").click()

    def tab_to(self, control, *keys):
        """Press Tab until the control has the focus, and then the keys."""
        expect(control).to_be_visible()
        presses = 0
        while not control.evaluate("control => control === document.activeElement"):
            self.page.keyboard.press("Tab")
            presses += 1
            assert presses < 30, "Tab does not reach it"
        for key in keys:
            self.page.keyboard.press(key)

    def upload(self, label, path):
        with self.page.expect_file_chooser() as chooser:
            self.button(label).click()
        chooser.value.set_files(path)

    def download(self, label, folder):
        with self.page.expect_download() as download:
            self.button(label).click()
        download.value.save_as(path := folder / download.value.suggested_filename)
        return path
