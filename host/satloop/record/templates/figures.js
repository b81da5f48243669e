// Draws each figure to suit the screen or the paper, and zooms the plots over time together.

const PAPER_PX = 640; // fits A4 and US Letter, with margins of up to 20 mm
const NARROW_PX = 600;
const printed = matchMedia("print");
const darkScreen = matchMedia("(prefers-color-scheme: dark)");
const touchScreen = matchMedia("(pointer: coarse)");
const figures = new Map();
let printing = false;
let zoom = null; // the stretch of time that is shown, if it is not the whole run

function addFigure(id, figure) {
  const plot = document.getElementById(id);
  figures.set(plot, { text: JSON.stringify({ ...figure, theme: THEME.layout }) });
  draw(plot);
  if (figure.layout?.meta?.overTime) plot.on("plotly_relayout", (change) => follow(plot, change));
}

function draw(plot) {
  const figure = figures.get(plot);
  const onPaper = printing || printed.matches;
  const dark = darkScreen.matches && !onPaper;
  const width = onPaper ? PAPER_PX : plot.clientWidth;
  if (figure.drawnFor === `${width} ${dark}`) return;
  figure.drawnFor = `${width} ${dark}`;

  const swap = (key, value) => (dark && key.endsWith("color") && THEME.dark[value]) || value;
  const { data, layout = {}, theme } = JSON.parse(figure.text, swap);
  const narrow = width < NARROW_PX;
  theme.font.size = narrow || onPaper ? 11 : 13;
  if (layout.meta?.overTime) {
    figure.whole = [...layout.xaxis.range];
    if (zoom) layout.xaxis.range = [...zoom];
  }
  const margin = { l: narrow ? 50 : 76, r: 16, t: 26, b: 46 };
  const legendPx = legendHeight(data, layout, width - margin.l - margin.r, theme.font.size);
  data.forEach((trace, index) => (trace.legendgroup ??= `trace ${index}`));
  Object.assign(layout, {
    template: { layout: theme },
    width,
    height: Math.min(layout.height ?? 300, layout.meta?.rows ? Infinity : width) + legendPx,
    margin,
    // Groups flow like words. Else every entry would be as wide as the widest.
    legend: { ...layout.legend, orientation: "h", traceorder: "grouped", tracegroupgap: 0,
              x: 0, xref: "container", y: 0, yref: "container", yanchor: "bottom",
              maxheight: 2 * legendPx + 40 },
    // Where a drag zooms, a swipe cannot scroll. The buttons above a plot still zoom it.
    dragmode: narrow || touchScreen.matches ? false : "zoom",
    uirevision: "kept",
  });
  const config = { displaylogo: false, showSendToCloud: false, showTips: false, doubleClick: "reset",
                   modeBarButtonsToRemove: ["select2d", "lasso2d", "autoScale2d"] };
  Plotly.react(plot, data, layout, config);
}

// The legend lies below the plot, and takes its room from it. So the figure grows by as much.
function legendHeight(data, layout, width, fontPx) {
  const shapes = (layout.shapes ?? []).filter((shape) => shape.showlegend);
  const entries = [...data.filter((trace) => trace.showlegend !== false), ...shapes];
  if (!(layout.showlegend ?? entries.length > 1)) return 0;
  let [rows, usedPx] = [1, 0];
  for (const { name = "" } of entries) {
    const entryPx = 45 + 0.55 * fontPx * name.length;
    if (usedPx && usedPx + entryPx > width) [rows, usedPx] = [rows + 1, 0];
    usedPx += entryPx;
  }
  return 10 + 19 * rows;
}

let following = false;
function follow(source, change) {
  if (following || !Object.keys(change).some((key) => /^xaxis\.(auto)?range/.test(key))) return;
  const reset = "xaxis.range" in change || "xaxis.autorange" in change;
  zoom = reset && !change["xaxis.range"] ? null : [...source.layout.xaxis.range];
  following = true;
  const moved = [...figures]
    .filter(([plot, { whole }]) => whole && (plot !== source || !zoom))
    .map(([plot, { whole }]) => Plotly.relayout(plot, { "xaxis.range": [...(zoom ?? whole)] }));
  Promise.all(moved).finally(() => (following = false));
}

function drawAll() {
  for (const plot of figures.keys()) draw(plot);
}

let resizing;
addEventListener("resize", () => {
  clearTimeout(resizing);
  resizing = setTimeout(drawAll, 150);
});
addEventListener("load", drawAll); // a scroll bar may have come since the first was drawn
addEventListener("beforeprint", () => ((printing = true), drawAll()));
addEventListener("afterprint", () => ((printing = false), drawAll()));
printed.addEventListener("change", drawAll);
darkScreen.addEventListener("change", drawAll);
