// Draws the charts that plotting/charts/chart.py describes.

function drawSeries(plot, series) {
  const { kind, x, y, colour, values } = series;
  const { page, pen, scale } = plot;
  const coloured = values ? (i) => colourOf(page.colours, scale, values[i]) : undefined;
  if (kind === "image") {
    const table = page.colours.tables[scale.colours];
    plot.grid(series, (value, pixels, offset) => {
      if (Number.isNaN(value)) return;
      const first = colourIndex(scale, value);
      pixels.set(table.subarray(first, first + 3), offset);
      pixels[offset + 3] = 255;
    });
  } else if (kind === "veil") {
    const veil = channelsOf(page.colours.veil);
    plot.grid(series, (value, pixels, offset) => pixels.set([...veil, 255 * page.colours.veilOpacity * (1 - value)], offset));
  } else if (kind === "shots") {
    plot.stars(x, y);
  } else if (kind === "boxes") {
    pen.fillStyle = colour;
    x.forEach((start, i) => {
      const [left, top] = [plot.across(start), plot.down(y[i])];
      const [width, height] = [plot.across(series.x_end[i]) - left, plot.down(series.y_end[i]) - top];
      if (width) pen.fillRect(left, top, Math.max(width, 1), height);
    });
  } else if (kind === "stations") {
    plot.triangles(x, y, coloured, values ? clamp(plot.width / 65, 4.5, 7) : undefined);
  } else if (kind === "events") {
    plot.dots(x, y, coloured, clamp(plot.width / 5 / Math.sqrt(x.length), 1.2, 3), true);
  } else if (kind === "points") {
    plot.dots(x, y, colour, x.length > 1000 ? 0.8 : 1.6);
  } else {
    plot.line(x, y, colour, x.some(Number.isNaN) ? 0.8 : 1.6, kind === "dashes" ? [5, 4] : []);
    if (kind === "marked") plot.dots(x, y, colour, 3);
  }
}

// In one row above the axes, where it can cover nothing.
function legendOf(chart) {
  const legend = Object.assign(document.createElement("div"), { className: "legend" });
  for (const { label, colour, kind } of chart.series.filter((series) => series.label)) {
    const [entry, swatch] = ["span", "i"].map((tag) => document.createElement(tag));
    swatch.style.borderTop = `${["boxes", "points"].includes(kind) ? 8 : 2}px ${kind === "dashes" ? "dashed" : "solid"} ${colour}`;
    entry.append(swatch, label);
    legend.append(entry);
  }
  return legend;
}

function drawChart(canvas, page, chart) {
  const height = chart.region ? 560 : chart.rows ? Math.max(14 * chart.rows, 60) : 230;
  const plot = new Plot(canvas, page, { ...chart, height });
  const isImage = (series) => ["image", "veil"].includes(series.kind);
  if (chart.region) plot.ground();
  for (const series of chart.series.filter(isImage)) drawSeries(plot, series);
  if (chart.region) plot.shore();
  for (const series of chart.series) if (!isImage(series)) drawSeries(plot, series);
  plot.finish();
}

loaded.then((page) => {
  if (page.explorer) new Explorer(page);
  for (const canvas of document.querySelectorAll("canvas[data-chart]")) {
    const chart = page.charts[canvas.dataset.chart];
    if (!chart.region) canvas.before(legendOf(chart));
    keepDrawn(canvas, () => drawChart(canvas, page, chart));
  }
  document.body.dataset.ready = "true";
});
