"""The README's picture: the top of a report, as Chromium shows it.

polesweep sweep tuning-fork
python benchmarks/picture.py tuning-fork-sweep results/tuning-fork-report.png
"""

import argparse
import shutil
from pathlib import Path

from playwright.sync_api import sync_playwright


def screenshot(report: Path, whole: bool) -> bytes:
    """Down to the foot of the response and of the strongest mode, unless it is the whole page."""
    with sync_playwright() as driver:
        flags = ["--use-angle=swiftshader", "--enable-unsafe-swiftshader"]
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"), args=flags)
        page = browser.new_page(viewport={"width": 1400, "height": 1100}, reduced_motion="reduce")
        page.set_default_timeout(120_000)
        page.goto(report.resolve().as_uri())
        page.wait_for_selector("body[data-ready]")
        if not whole:
            page.add_style_tag(
                content="#table-card, main > .columns ~ *, footer { display: none !important } "
                "body .columns { align-items: stretch } body .beside { grid-row: 1 }"
            )
        return page.locator("body").screenshot()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="of a sweep")
    parser.add_argument("picture", type=Path, help="the PNG file to write")
    parser.add_argument("--whole", action="store_true", help="take the whole page")
    arguments = parser.parse_args()
    arguments.picture.write_bytes(screenshot(arguments.folder / "report.html", arguments.whole))


if __name__ == "__main__":
    main()
