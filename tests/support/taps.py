"""Tapping the page as someone half asleep does, and losing the gateway's answers."""

from contextlib import contextmanager

from support.broker import wait_until

_COUNT_TAPS = """window.tapsTaken = 0;
document.addEventListener("click", ({ target }) => { if (target.closest("button, summary, a")) tapsTaken++; }, true);"""
_LET_TIME_PASS = "document.getAnimations().forEach((each) => each.finish())"


def holding_for_ms(hold_ms):
    """A script that sets how long a control that has changed takes no tap."""
    setting = f'document.documentElement.style.setProperty("--hold-ms", "{hold_ms}")'
    return f'document.addEventListener("readystatechange", () => {setting});'


class Finger:
    """Each tap comes "at once" after whatever went before, however slow the machine, unless it is an aimed one."""

    def __init__(self, page):
        self._page = page
        page.add_init_script(holding_for_ms(3_600_000) + _COUNT_TAPS)

    def aim(self, selector):
        """Looks at the control for a moment, and returns its middle."""
        control = self._page.locator(selector).first
        control.wait_for()
        control.evaluate("each => each.scrollIntoView({ block: 'nearest' })")
        self._page.evaluate(_LET_TIME_PASS)
        box = control.bounding_box()
        return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2

    def is_taken(self, point):
        before = self._page.evaluate("tapsTaken")
        self._page.touchscreen.tap(*point)
        return self._page.evaluate("new Promise(requestAnimationFrame).then(() => tapsTaken)") > before

    def tap(self, selector):
        """If the page moves after the aim, the tap is rightly not taken, and is made again."""
        return wait_until(lambda: self.is_taken(point := self.aim(selector)) and point, f"a tap on {selector}")


@contextmanager
def losing(page, action, *, arrives):
    """No answer to this action comes back. If it `arrives`, the gateway has taken it all the same."""

    def lose(route):
        if arrives:
            route.fetch()
        route.abort()

    page.route(f"**/api/{action}", lose)
    yield
    page.unroute(f"**/api/{action}")
