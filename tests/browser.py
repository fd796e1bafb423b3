"""A Jupyter server on loopback, and the system's Chromium to drive it."""

import json
import os
import shutil
import subprocess
import sys
import time
from contextlib import contextmanager

import pytest
from playwright.sync_api import expect, sync_playwright
from trials import ROOT

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
NO_GPU = ["--disable-gpu", "--disable-software-rasterizer"]  # or Chromium imitates one, on the cores that tests need
SETTINGS = {
    "notebook-extension/tracker": {"windowingMode": "none"},  # or cells off the screen would not be in the page
    "apputils-extension/notification": {"fetchNews": "false", "checkForUpdates": False},
}
PATIENCE = 120_000  # ms
LAPTOP = {"width": 1366, "height": 768}


@contextmanager
def jupyter_lab(home, *flags):
    """Serves a copy of the notebooks from `home / "course"`, and gives the server's address and token."""
    shutil.copytree(ROOT / "notebooks", home / "course")
    for name, values in SETTINGS.items():
        file = home / "settings" / "@jupyterlab" / f"{name}.jupyterlab-settings"
        file.parent.mkdir(parents=True)
        file.write_text(json.dumps(values))
    folders = {"JUPYTERLAB_SETTINGS_DIR": "settings", "JUPYTERLAB_WORKSPACES_DIR": "workspaces"}
    folders |= {"JUPYTER_RUNTIME_DIR": "runtime", "JUPYTER_CONFIG_DIR": "config", "JUPYTER_DATA_DIR": "data"}
    environment = os.environ | {name: str(home / folder) for name, folder in folders.items()}
    command = [sys.executable, "-m", "jupyterlab", "--no-browser", "--ip=127.0.0.1", "--port=0", "--allow-root"]
    command += [f"--config={ROOT / 'server' / 'config.py'}", *flags]
    with (home / "log").open("w") as log:
        server = subprocess.Popen(command, cwd=home / "course", env=environment, stdout=log, stderr=log)
        try:
            deadline = time.monotonic() + PATIENCE / 1000
            while "is running at" not in (home / "log").read_text():
                assert server.poll() is None and time.monotonic() < deadline, (home / "log").read_text()
                time.sleep(0.2)
            info = json.loads(next((home / "runtime").glob("jpserver-*.json")).read_text())
            yield info["url"], info["token"]
        finally:
            server.terminate()
            try:
                server.wait(20)
            except subprocess.TimeoutExpired:  # its kernels end by themselves once it has gone
                server.kill()
                server.wait()


@contextmanager
def chromium():
    """Gives a function that opens an address in a new page, of a laptop's size. Without Chromium, skips the test."""
    if CHROMIUM is None:
        stop = pytest.fail if os.environ.get("RMSTLIB_REQUIRE_BROWSER") else pytest.skip
        stop("No Chromium or Chrome is on the PATH. Install one to run the browser tests.")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=QUIET + NO_GPU)
        expect.set_options(timeout=PATIENCE)

        def open_page(address="about:blank"):
            page = browser.new_page(viewport=LAPTOP)
            page.set_default_timeout(PATIENCE)
            page.goto(address)
            return page

        try:
            yield open_page
        finally:
            browser.close()


def run_all_cells(page):
    """Runs the notebook that is open in JupyterLab, and waits for its widgets."""
    expect(page.locator("#jp-main-statusbar")).to_contain_text("(ipykernel) | Idle")
    page.get_by_role("menuitem", name="Run", exact=True).click()
    page.locator(".lm-Menu [data-command='runmenu:run-all']").click()
    expect(page.locator(".jupyter-widgets").first).to_be_attached()
    expect(page.locator(".jp-CodeCell .jp-InputPrompt", has_text="*")).to_have_count(0)
    assert page.locator("[data-mime-type='application/vnd.jupyter.stderr']").all_inner_texts() == []


@contextmanager
def notebook_runner(home, *flags):
    """Gives a function that opens a notebook, such as "01_why_rmst", in a new page and runs all of its cells."""
    with jupyter_lab(home, *flags) as (url, token), chromium() as open_page:  # the browser must close first

        def run_all(name):
            page = open_page(f"{url}lab/workspaces/{name.replace('/', '-')}/tree/{name}.ipynb?token={token}")
            run_all_cells(page)
            return page

        yield run_all
