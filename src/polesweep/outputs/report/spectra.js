// Spectral densities, band levels and polar patterns. Each has a card only if there is any.

const POLAR_DEPTH = 40;  // dB from the rim of a polar plot to its centre
const colorAt = (index) => COLORS[index % COLORS.length];

function addCard(id, title) {
  const controls = element("div", { class: "controls" }), legend = element("div", { class: "chips" });
  const plot = element("div", { class: "plot", id }), hint = element("p", { class: "hint" });
  const bar = element("div", { class: "bar" }, element("h2", {}, title), controls);
  byId("more").append(element("section", { class: "card" }, bar, legend, plot, hint));
  return { controls, legend, plot, hint };
}

/** A panel for each axis among the `shown` curves; one that is empty if none is shown. */
function panelsOf(curves, shown, traceOf, axisOf) {
  const groups = byAxis(shown, curves);
  if (!groups.length) return [{ height: panelHeight(1), traces: [], axis: axis("") }];
  return groups.map((group) => ({
    height: panelHeight(groups.length), axis: axisOf(curves[group[0]].axis),
    traces: group.map((index) => ({ name: literal(curves[index].name), ...traceOf(curves[index], colorAt(index)) })),
  }));
}

function densityCard(curves) {
  const { legend, plot, hint } = addCard("densities", "Spectral densities"), x = inUnit(DATA.response.points);
  const traceOf = ({ values, axis: unit }, color) => ({
    x, y: Array.from(values, (value) => value || null), mode: "lines", line: { color, width: 1.5, simplify: false },
    hovertemplate: hoverOver(`%{y:.5~g} ${literal(unit)}`),
  });
  const axisOf = (unit) => axis(unit ? `PSD (${literal(unit)})` : "PSD", { type: "log", nticks: 6 });
  const show = (shown) => drawPanels(plot, panelsOf(curves, shown, traceOf, axisOf), frequencyAxis(DATA.wide));
  const first = firstShown([...curves.keys()], curves);
  legend.append(...chips(curves.map(({ name }) => name), colorAt, first, show));
  hint.textContent = "One-sided, under the random load. The RMS is the square root of the area under a curve; "
    + "the mean of a power is that area itself.";
  return show(first);
}

function bandCard(widths) {
  const { controls, legend, plot, hint } = addCard("bands", "Band levels"), names = widths.map(({ name }) => name);
  const state = { width: widths.at(-1), shown: firstShown([...widths[0].curves.keys()], widths[0].curves) };
  function update(changes) {
    const { width: { nominal, curves }, shown } = Object.assign(state, changes);
    const traceOf = ({ values }, color) => ({
      x: nominal.map(String), y: Array.from(values), mode: "lines+markers", line: { color, shape: "hvh", width: 1.5 },
      hovertemplate: "%{y:.2f} at %{x} Hz",
    });
    return drawPanels(plot, panelsOf(curves, shown, traceOf, (title) => axis(literal(title).replace(" (", "<br>("))), axis("Centre of the band (Hz)", { type: "category" }));
  }
  controls.append(switcher("Bands", names, names.at(-1), (name) => update({ width: widths[names.indexOf(name)] })));
  legend.append(...chips(widths[0].curves.map(({ name }) => name), colorAt, state.shown, (shown) => update({ shown })));
  const unbounded = widths[0].curves.some(({ values }) => !values.every(Number.isFinite));
  hint.textContent = (DATA.spectra.isRandom ? "Under a random load, a level is that of the density's integral over the band. " : "")
    + "Under a harmonic load, a level is that of the mean square, averaged over the band."
    + (unbounded ? " A band with an undamped resonance has no finite level, and is left empty." : "");
  return update({});
}

function patternCard(patterns) {
  const { controls, legend, plot, hint } = addCard("pattern", "Directivity"), { frequencies } = patterns[0];
  const last = frequencies.length - 1, state = { pattern: patterns[0], shown: [...new Set([0, last >> 1, last])] };
  function update(changes) {
    const { pattern: { name, angles, indices, caption }, shown } = Object.assign(state, changes);
    const traces = shown.map((index) => ({
      type: "scatterpolar", mode: "lines", name: frequencies[index], theta: Array.from(angles), r: Array.from(indices[index]),
      line: { color: colorAt(index), width: 1.8 }, hovertemplate: "%{r:.1f} dB at %{theta}",
    }));
    const rim = 5 * Math.floor(largestOf(traces.flatMap(({ r }) => r)) / 5 + 1.1);
    for (const trace of traces) trace.r = trace.r.map((value) => Math.max(value, rim - POLAR_DEPTH));
    hint.textContent = `Output ${name}. The radius is the directivity index: the level in a direction, over that of the same power spread evenly. ${caption}`;
    const tickvals = Array.from({ length: 12 }, (_, i) => 30 * i), grid = { gridcolor: "#d5dbe4", linecolor: "#c6ced9" };
    return draw(plot, traces, {
      margin: { l: 40, r: 40, t: 30, b: 30 },
      polar: {
        radialaxis: { ...grid, range: [rim - POLAR_DEPTH, rim], dtick: 10, ticksuffix: " dB", angle: 270, tickangle: 270 },
        angularaxis: { ...grid, rotation: 90, tickvals, ticktext: tickvals.map((angle) => `${angle > 180 ? angle - 360 : angle}°`) },
      },
    }, []);
  }
  plot.classList.add("round");
  if (patterns.length > 1) controls.append(menu("Output", patterns.map(({ name }) => name), 0, (i) => update({ pattern: patterns[i] })));
  legend.append(...chips(frequencies, colorAt, state.shown, (shown) => update({ shown })));
  return update({});
}

function drawSpectra({ densities, bands, patterns }) {
  // The cards share the width, which must be known before the first is drawn.
  byId("more").dataset.cards = [densities, bands, patterns].filter(({ length }) => length).length;
  return Promise.all([
    densities.length && densityCard(densities), bands.length && bandCard(bands), patterns.length && patternCard(patterns),
  ]);
}
