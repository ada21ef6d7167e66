// Draws each plot as it comes into view, so that a long report opens at once.
"use strict";

const charts = JSON.parse(document.getElementById("charts").textContent);
const undrawn = new Map();

function drawNow(plot) {
  if (undrawn.has(plot)) drawPanel(plot, undrawn.get(plot));
  undrawn.delete(plot);
}

const watcher = new IntersectionObserver(
  (changes) => changes.filter((each) => each.isIntersecting).forEach((each) => drawNow(each.target)),
  { rootMargin: "600px" },
);

for (const figure of document.querySelectorAll("figure[data-chart]")) {
  const chart = charts[figure.dataset.chart];
  layOut(figure, chart).forEach((plot, index) => {
    undrawn.set(plot, chart.panels[index]);
    watcher.observe(plot);
  });
}

addEventListener("beforeprint", () => [...undrawn.keys()].forEach(drawNow));
