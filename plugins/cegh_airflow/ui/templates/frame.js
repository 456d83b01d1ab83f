// Follow Airflow's theme, and open Airflow's own pages outside this frame.
const framed = window.parent !== window;
function followTheme() {
  const chosen = framed ? parent.document.documentElement.className : localStorage.getItem("theme") || "";
  const theme = ["dark", "light"].find((name) => chosen.includes(name));
  if (theme) document.documentElement.dataset.theme = theme;
}
followTheme();
if (framed) {
  new MutationObserver(followTheme).observe(parent.document.documentElement, { attributes: true });
  document.addEventListener("click", (event) => {
    const link = event.target.closest("a[data-airflow]");
    if (!link) return;
    event.preventDefault();
    parent.history.pushState({}, "", link.href);
    parent.dispatchEvent(new PopStateEvent("popstate"));
  });
}

// When a file was saved is evidence of how complete it is, and only the browser knows.
document.addEventListener("change", ({ target }) => {
  if (target.type === "file") target.form.elements.saved_ms.value = target.files[0]?.lastModified ?? "";
});
