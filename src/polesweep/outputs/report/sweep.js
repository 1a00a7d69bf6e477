// The state of a sweep's page, and what is drawn again when it changes.

async function start() {
  const { outputs } = DATA.response, { strongest, damping } = DATA.resonances;
  const alike = (index) => !outputs[index].real && String(outputs[index].decibels) === String(outputs[0].decibels);
  const state = {
    outputs: outputs.length === 1 ? [0] : [...outputs.keys()].filter(alike).slice(0, 3),
    load: 0, scale: outputs[0].decibels ? "dB" : "Log", spacing: "Linear",
    mode: strongest, measure: damping.includes(0) ? 2 : 0, allPoles: strongest === null,
  };
  const choose = (mode) => update({ mode });
  const view = DATA.shapes && new ShapeView(DATA.shapes, choose);

  function update(changes) {
    Object.assign(state, changes);
    const changed = (...keys) => keys.some((key) => key in changes);
    if (changed("load", "measure")) drawTable(state, choose);
    markRow(state.mode);
    return Promise.all([
      changed("outputs", "load", "scale", "spacing", "mode") && drawResponse(state),
      changed("mode", "allPoles") && drawPoles(state),
      changed("mode") && view?.show(state.mode),
    ]);
  }

  responseControls(state, update);
  resonanceControls(state, update);
  await update(state);
  if (MODES.length) {
    byId("response").on("plotly_click", ({ points }) => choose(nearestMode(points[0].x)));
    byId("poles").on("plotly_click", ({ points }) => points[0].customdata && choose(points[0].customdata - 1));
  }
  document.body.dataset.ready = "true";
}

start();
