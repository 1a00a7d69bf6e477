// Panels that are stacked over one frequency axis, with one for each unit.

// A logarithmic axis keeps the prefix that suits its low end.
const UNIT = prefixed(DATA.unit, DATA.wide ? 3 * DATA.band[0] : DATA.band[1]);
const inUnit = (values) => Array.from(values, (value) => value / UNIT.factor);
const PANEL_GAP = 26, PANEL_MARGINS = 70;  // pixels

function frequencyAxis(logarithmic, more = {}) {
  // With some three ticks to a decade, Plotly labels 1, 2 and 5; with more, its labels collide.
  const nticks = logarithmic ? Math.max(4, Math.floor(3.2 * Math.log10(DATA.band[1] / (DATA.band[0] || DATA.band[1] / 1e4)))) : 0;
  return axis(`${DATA.variable} (${UNIT.name})`, { type: logarithmic ? "log" : "linear", exponentformat: "none", nticks, ...more });
}

/** The indices, in lists of those whose outputs share an axis. */
function byAxis(indices, outputs) {
  const groups = new Map();
  for (const index of indices) groups.set(outputs[index].axis, [...groups.get(outputs[index].axis) ?? [], index]);
  return [...groups.values()];
}

/** The outputs that are drawn at first: three on each of four axes, at most. */
const firstShown = (indices, outputs) => byAxis(indices, outputs).slice(0, 4).flatMap((group) => group.slice(0, 3));

const level = (size, { decibels: [factor, reference] }) => factor * Math.log10(size / reference);

/** How an output is drawn when the reader asks for `scale`. A level is in dB, and a fraction linear. */
const scaleOf = (output, scale) => (output.isLevel ? "dB" : output.isFraction ? "Linear" : scale);

/** The axis of some outputs that have one unit. */
function magnitudeAxis(outputs, wanted, more = {}) {
  const [{ quantity, unit, reference, isLevel, isFraction }] = outputs, scale = scaleOf(outputs[0], wanted);
  const name = quantity && outputs.every((output) => output.quantity === quantity) ? quantity : "magnitude";
  const measure = scale !== "dB" ? unit : reference ? `dB re ${reference}` : "dB";
  const words = name[0].toUpperCase() + name.slice(1) + (isLevel && unit && !name.endsWith("level") ? " level" : "");
  const title = literal(words) + (measure ? `${words.length + measure.length > 20 ? "<br>" : " "}(${literal(measure)})` : "");
  return axis(title, {
    type: scale === "Log" ? "log" : "linear", nticks: 5, rangemode: isFraction && !isLevel ? "tozero" : "normal", ...more,
  });
}

/** The height of each of so many panels, in pixels. */
const panelHeight = (count) => [300, 190, 150][Math.min(count, 3) - 1];

/** Draw `{ height, axis, traces }` from the top down. The plot grows to hold them. */
function drawPanels(plot, panels, xaxis, more = {}) {
  const whole = panels.reduce((sum, { height }) => sum + height + PANEL_GAP, -PANEL_GAP);
  const suffix = (i) => (i ? String(i + 1) : ""), layout = {};
  let top = whole;
  panels.forEach(({ height, axis: own }, i) => {
    layout[`yaxis${suffix(i)}`] = { ...own, domain: [Math.max(top - height, 0) / whole, top / whole] };
    top -= height + PANEL_GAP;
  });
  const traces = panels.flatMap((panel, i) => panel.traces.map((trace) => ({ ...trace, yaxis: `y${suffix(i)}` })));
  plot.style.height = `${whole + PANEL_MARGINS}px`;
  return draw(plot, traces, {
    ...layout, height: whole + PANEL_MARGINS, hovermode: "closest",
    xaxis: { ...xaxis, anchor: `y${suffix(panels.length - 1)}` }, ...more,
  });
}

/** Buttons that switch curves on and off, and are their legend. */
function chips(names, colorOf, first, onChange) {
  const shown = new Set(first);
  return names.map((name, index) => {
    const chip = element("button", { "aria-pressed": shown.has(index), style: `--color: ${colorOf(index)}`, title: name }, name);
    chip.addEventListener("click", () => {
      if (!shown.delete(index)) shown.add(index);
      chip.setAttribute("aria-pressed", shown.has(index));
      onChange([...shown].sort((a, b) => a - b));
    });
    return chip;
  });
}
