// Chooses the colours before anything is drawn, so that no white page flashes up in a dark room. It is no module, since
// the browser would not wait for one. The gateway marks index.html at night, and theme.js takes over from here.
{
  const { dataset } = document.documentElement;
  dataset.theme ??= matchMedia("(prefers-color-scheme: dark)").matches ? "dark" : "light";
  try {
    const chosen = localStorage.getItem("theme");
    if (chosen && chosen !== "auto") dataset.theme = chosen;
  } catch {
    // A browser may forbid storage, and then has no lasting choice.
  }
}
