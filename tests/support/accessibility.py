"""Checks contrast and labels on whatever a tab shows, with axe-core."""

from support.page_tools import page_tool

THEMES = ("light", "dark", "night")
_AXE = """async () => {
  const tags = ["wcag2a", "wcag2aa", "wcag21a", "wcag21aa", "wcag22aa"];
  const { violations } = await axe.run({ runOnly: tags, resultTypes: ["violations"] });
  return violations.flatMap(({ id, nodes }) => nodes.map((node) => `${id}: ${node.target}: ${node.failureSummary}`));
}"""


def accessibility_faults(tab, themes=THEMES):
    """One line for each fault, in each of the themes. Assert that the list is empty."""
    if not tab.evaluate("'axe' in window"):
        tab.evaluate(page_tool("axe-core/axe.min.js").read_text())  # the page's policy would refuse a script element
    chosen, faults = tab.evaluate("localStorage.theme ?? 'auto'"), []
    for theme in themes:
        _choose(tab, theme)
        faults += [f"{theme}: {fault}" for fault in tab.evaluate(_AXE)]
    _choose(tab, chosen)
    return faults


def _choose(tab, theme):
    tab.evaluate("theme => { localStorage.theme = theme; dispatchEvent(new Event('redraw')); }", theme)
