// The state of a sweep's page, and what is drawn again when it changes.

async function start() {
  const { outputs } = DATA.response, { strongest, damping } = DATA.resonances;
  const state = {
    outputs: outputs.length === 1 ? [0] : firstShown([...outputs.keys()].slice(0, -1), outputs),
    load: 0, scale: "Log", logarithmic: DATA.wide,
    mode: strongest, measure: damping.includes(0) ? 2 : 0, allPoles: strongest === null,
  };
  const choose = (mode) => update({ mode });
  const view = DATA.shapes && new ShapeView(DATA.shapes, choose);

  function update(changes) {
    Object.assign(state, changes);
    const changed = (...keys) => keys.some((key) => key in changes);
    if (changed("load", "measure")) drawTable(state, choose);
    markRow(state.mode);
    // A level and a fraction have one scale each, so the switch would do nothing to them.
    byId("response-controls").querySelector(".switch").hidden =
      state.outputs.every((index) => outputs[index].isLevel || outputs[index].isFraction);
    return Promise.all([
      changed("outputs", "load", "scale", "logarithmic", "mode") && drawResponse(state),
      changed("mode", "allPoles") && drawPoles(state),
      changed("mode") && view?.show(state.mode),
    ]);
  }

  responseControls(state, update);
  resonanceControls(state, update);
  await Promise.all([update(state), DATA.model && drawModel(DATA.model), drawSpectra(DATA.spectra)]);
  if (MODES.length) {
    byId("response").on("plotly_click", ({ points }) => choose(nearestMode(points[0].x)));
    byId("poles").on("plotly_click", ({ points }) => points[0].customdata && choose(points[0].customdata - 1));
  }
  document.body.dataset.ready = "true";
}

start();
