"""The form's move of focus, in Chromium, with the test in the place of a slow kernel."""

import pytest
from browser import chromium
from playwright.sync_api import expect

from rmstlib.display.forms._browser import static

pytestmark = pytest.mark.slow

FORM = """<div class="rmst-form"><span id="focus"></span><button>Back</button>
<div class="rmst-screen rmst-field"><input aria-label="Horizon"><input aria-label="Level"></div></div>"""
RENDER = """async source => {
    const widget = await import(URL.createObjectURL(new Blob([source], { type: "text/javascript" })));
    const model = { on: (_, handler) => { window.receive = handler } };
    widget.default.render({ model, el: document.getElementById("focus") });
}"""


def test_a_late_move_leaves_a_user_in_the_field_that_they_chose():
    with chromium() as open_page:
        page = open_page()
        page.clock.install()
        page.set_content(FORM)
        page.evaluate(RENDER, static("focus.js"))

        def move_arrives():
            page.evaluate("receive({ name: 'screen' })")
            page.clock.run_for(1000)

        page.get_by_role("button").click()
        move_arrives()
        expect(page.get_by_label("Horizon")).to_be_focused()

        page.get_by_label("Level").click()
        move_arrives()
        page.keyboard.type("2")
        assert [page.get_by_label(label).input_value() for label in ("Horizon", "Level")] == ["", "2"]
