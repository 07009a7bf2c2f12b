// The page's colours, and the button that changes them.

import { $, recall, redraw, remember } from "./dom.js";
import { sentence } from "./format.js";

const THEMES = ["auto", "night", "dark", "light"];

const root = document.documentElement;
const systemIsDark = matchMedia("(prefers-color-scheme: dark)");
let wasNight = "night" in root.dataset;

const chosenTheme = () => recall("theme") ?? "auto";

// While nobody is signed in, or the gateway has not answered yet, what it last said of the night stands.
/** @param {boolean | undefined} isNight */
export function showTheme(isNight) {
  wasNight = isNight ?? wasNight;
  const automatic = wasNight ? "night" : systemIsDark.matches ? "dark" : "light";
  root.dataset.theme = chosenTheme() === "auto" ? automatic : chosenTheme();
  $("#theme").textContent = `◐ ${sentence(chosenTheme())}`;
  // A phone's browser paints its own bars in this colour.
  $("[name=theme-color]", HTMLMetaElement).content = getComputedStyle(root).getPropertyValue("--page");
}

$("#theme").addEventListener("click", () => {
  remember("theme", THEMES[(THEMES.indexOf(chosenTheme()) + 1) % THEMES.length]);
  redraw();
});
systemIsDark.addEventListener("change", redraw);
