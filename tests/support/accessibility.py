"""Checks contrast and labels on whatever a tab shows, with axe-core.

axe gives no verdict on text in a chart, under another element or off the screen. So the contrast of all text is also
computed here, by the formula of WCAG 2.
"""

from support.page_tools import page_tool

THEMES = ("light", "dark", "night")
_AXE = """async (isFirst) => {
  const tags = ["wcag2a", "wcag2aa", "wcag21a", "wcag21aa", "wcag22aa"];
  const { violations } = await axe.run({ runOnly: isFirst ? tags : ["color-contrast"], resultTypes: ["violations"] });
  return violations.flatMap(({ id, nodes }) => nodes.map((node) => `${id}: ${node.target}: ${node.failureSummary}`));
}"""
_CONTRAST = """() => {
  const brush = new OffscreenCanvas(1, 1).getContext("2d", { willReadFrequently: true });
  const painted = (layers) => {
    for (const [colour, alpha] of [["#fff", 1], ...layers]) {
      Object.assign(brush, { fillStyle: colour, globalAlpha: alpha }).fillRect(0, 0, 1, 1);
    }
    return [...brush.getImageData(0, 0, 1, 1).data].slice(0, 3);
  };
  const linear = (level) => (level <= 0.04045 ? level / 12.92 : ((level + 0.055) / 1.055) ** 2.4);
  const luminance = (rgb) => rgb.reduce((sum, each, i) => sum + [0.2126, 0.7152, 0.0722][i] * linear(each / 255), 0);
  const lineage = (node) => (node ? [...lineage(node.parentElement ?? node.getRootNode().host), node] : []);
  const all = (root) => [...root.querySelectorAll("*")].flatMap((e) => [e, ...(e.shadowRoot ? all(e.shadowRoot) : [])]);
  const shapesUnder = (text) => {
    const box = text.getBoundingClientRect();
    const middle = new DOMPoint(box.x + box.width / 2, box.y + box.height / 2);
    return [...text.ownerSVGElement.querySelectorAll("rect, polygon, path")]
      .filter((shape) => shape.compareDocumentPosition(text) & Node.DOCUMENT_POSITION_FOLLOWING)
      .filter((shape) => !shape.closest("defs, pattern") && getComputedStyle(shape).fill.match(/^(rgb|color)/))
      .filter((shape) => shape.isPointInFill(middle.matrixTransform(shape.getScreenCTM().inverse())))
      .map((shape) => getComputedStyle(shape))
      .map(({ fill, opacity, fillOpacity }) => [fill, opacity * fillOpacity]);
  };
  return all(document.querySelector("dialog:modal") ?? document.body).flatMap((element) => {
    const words = [...element.childNodes].filter((node) => node.nodeType === 3).map(({ data }) => data).join("").trim();
    const isSeen = element.checkVisibility({ opacityProperty: true, visibilityProperty: true });
    if (!words || !isSeen || element.closest(":disabled")) return [];
    const styles = lineage(element).map((each) => getComputedStyle(each));
    if (styles.some(({ filter }) => filter !== "none")) return [`a filter hides the contrast of "${words}"`];
    let alpha = 1;
    const ground = styles.map(({ backgroundColor, opacity }) => [backgroundColor, (alpha *= opacity)]);
    const { color, fill, fontSize, fontWeight, paintOrder, stroke } = styles.at(-1);
    if (element.ownerSVGElement) ground.push(...shapesUnder(element));
    if (paintOrder.startsWith("stroke")) ground.push([stroke, alpha]); // a rim around the letters
    const ink = [element.ownerSVGElement ? fill : color, alpha];
    const [dark, light] = [ground, [...ground, ink]].map(painted).map(luminance).sort((a, b) => a - b);
    const ratio = (light + 0.05) / (dark + 0.05);
    const least = parseFloat(fontSize) >= (fontWeight >= 700 ? 18.66 : 24) ? 3 : 4.5;
    return ratio < least ? [`contrast ${ratio.toFixed(2)} of "${words.slice(0, 40)}" in ${element.localName}`] : [];
  });
}"""


def accessibility_faults(tab, themes=THEMES):
    """One line for each fault, in each of the themes. Assert that the list is empty."""
    if not tab.evaluate("'axe' in window"):
        tab.evaluate(page_tool("axe-core/axe.min.js").read_text())  # the page's policy would refuse a script element
    chosen, faults = tab.evaluate("localStorage.theme ?? 'auto'"), []
    for theme in themes:
        _choose(tab, theme)
        faults += [f"{theme}: {fault}" for fault in tab.evaluate(_AXE, theme == themes[0]) + tab.evaluate(_CONTRAST)]
    _choose(tab, chosen)
    return faults


def _choose(tab, theme):
    tab.evaluate("theme => { localStorage.theme = theme; dispatchEvent(new Event('redraw')); }", theme)
