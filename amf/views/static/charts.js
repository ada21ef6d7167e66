// Lays out a chart's panels, and has plotly draw each. Users' names are only ever inserted as text.
"use strict";

const PLOT_LAYOUT = {
  font: { family: getComputedStyle(document.body).fontFamily, size: 11, color: "#1f2933" },
  showlegend: false,
  hovermode: "closest",
  hoverlabel: { bgcolor: "#fff", bordercolor: "#aab2bc", font: { color: "#1f2933" } },
};
const PLOT_CONFIG = {
  displaylogo: false,
  showTips: false,
  modeBarButtons: [["resetScale2d", "toImage"]],
  toImageButtonOptions: { format: "svg" },
};

function element(tag, className = "", text = "") {
  return Object.assign(document.createElement(tag), { className, textContent: text });
}

function keyEntry({ label, kind, colour }) {
  const swatch = element("i", kind);
  swatch.style.color = colour;
  const entry = element("span");
  entry.append(swatch, label);
  return entry;
}

// Gives the element for each panel's plot. Those of an earlier chart are reused.
function layOut(figure, chart) {
  if (!figure.firstChild) {
    figure.append(element("p", "key"), element("div", "panels"), element("figcaption", "note"));
  }
  const [key, panels, note] = figure.children;
  key.replaceChildren(...chart.key.map(keyEntry));
  note.textContent = chart.note;
  panels.style.setProperty("--columns", chart.columns);
  panels.classList.toggle("few", chart.columns < 3);
  panels.classList.toggle("with-wide", chart.panels.some((panel) => panel.wide));
  while (panels.children.length > chart.panels.length) {
    Plotly.purge(panels.lastChild.lastChild);
    panels.lastChild.remove();
  }
  return chart.panels.map((panel, index) => {
    if (!panels.children[index]) {
      panels.appendChild(element("div", "panel")).append(element("h3"), element("div", "plot"));
    }
    const [heading, plot] = panels.children[index].children;
    heading.textContent = panel.title;
    plot.setAttribute("role", "img");
    plot.setAttribute("aria-label", `${panel.title} ${panel.described}`.trim());
    return plot;
  });
}

const resizing = new ResizeObserver((changes) => {
  for (const { target: plot } of changes) {
    const { clientWidth: width, clientHeight: height, layout } = plot;
    if (layout && width && (width !== layout.width || height !== layout.height)) {
      Plotly.relayout(plot, { width, height });
    }
  }
});

function drawPanel(plot, panel) {
  const size = { width: plot.clientWidth, height: plot.clientHeight };
  resizing.observe(plot);
  const layout = { ...PLOT_LAYOUT, ...panel.layout, ...size };
  return Plotly.react(plot, panel.data, layout, PLOT_CONFIG);
}
