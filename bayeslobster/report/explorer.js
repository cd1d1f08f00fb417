// Moves a quota and an acceptable risk over a grid that the projection has already run.
function explore(root) {
  const rows = JSON.parse(root.dataset.rows);
  const part = (name) => document.getElementById(`explorer-${name}`);

  function verdict(row, limit) {
    const close = Math.abs(row.risk - limit) < 2 * row.mcse;
    if (row.risk > limit && !close) return "not acceptable";
    if (row.uncaught) return "usually not caught";
    return close ? "too close to call" : "acceptable";
  }

  function show() {
    const chosen = Number(part("quota").value);
    const limit = Number(part("limit").value) / 100;
    const row = rows[chosen];
    const safe = rows.findLast((each) => verdict(each, limit) === "acceptable");
    part("quota").setAttribute("aria-valuetext", row.quota);
    part("quota-text").textContent = row.quota;
    part("limit-text").textContent = `${part("limit").value}%`;
    part("risk").textContent = `${row.chance}: ${verdict(row, limit)}`;
    part("catch").textContent = row.catch;
    part("effort").textContent = row.effort;
    part("value").textContent = row.value;
    part("largest").textContent = safe ? `${safe.quota}, with a risk of ${safe.chance}` : "none";
    for (const end of ["y1", "y2"]) part("line").setAttribute(end, 100 * (1 - limit));
    part("bars").querySelectorAll("rect").forEach((bar, n) => {
      bar.setAttribute("class", verdict(rows[n], limit).replaceAll(" ", "-"));
      bar.classList.toggle("chosen", n === chosen);
    });
  }

  root.addEventListener("input", show);
  root.hidden = false;
  show();
}
document.querySelectorAll("#explorer").forEach(explore);
