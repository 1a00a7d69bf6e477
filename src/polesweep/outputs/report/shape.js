// The chosen mode, moving through its cycle.

const PERIOD = 2000;  // milliseconds
const SWING = 0.11;  // the largest displacement that is drawn, over the model's radius

class ShapeView {
  constructor(shapes, choose) {
    Object.assign(this, { shapes, scene: new Scene(shapes), plot: byId("shape"), field: 0, component: -1, phase: 0 });
    this.drawable = Boolean(this.scene.graph || hasWebGL());
    byId("shape-card").hidden = false;
    const step = (by) => () => choose((this.mode + by + MODES.length) % MODES.length);
    byId("previous").addEventListener("click", step(-1));
    byId("next").addEventListener("click", step(1));
    byId("play").addEventListener("click", () => this.play(!this.playing));
    // A redraw would take the camera out of the user's hand.
    this.plot.addEventListener("pointerdown", () => { this.heldUntil = Infinity; }, true);
    const release = () => { this.heldUntil = Math.min(this.heldUntil ?? 0, performance.now() + 250); };
    for (const name of ["pointerup", "pointercancel"]) addEventListener(name, release, true);
    this.plot.addEventListener("wheel", (event) => this.zoom(event), { capture: true, passive: false });
    new IntersectionObserver((entries) => { this.inSight = entries.at(-1).isIntersecting; }).observe(this.plot);
    this.controls();
    this.play(!matchMedia("(prefers-reduced-motion: reduce)").matches);
  }

  get width() {
    return Object.values(this.shapes.modes)[0][this.field].re.length / this.scene.count;
  }

  controls() {
    const { fields } = this.shapes, names = AXES.slice(0, this.width);
    this.component = this.width === 1 || this.scene.graph ? 0 : -1;
    byId("shape-controls").replaceChildren(
      fields.length === 1 ? "" : menu("Field", fields.map(({ name }) => name), this.field, (field) => {
        this.field = field;
        this.controls();
        this.show(this.mode);
      }),
      this.width === 1 ? "" : menu("Show", ["magnitude", ...names], this.component + 1, (index) => {
        this.component = index - 1;
        this.show(this.mode);
      }),
    );
  }

  /** Plotly's own zoom reaches the layout too late, so the next frame would undo it. */
  zoom(event) {
    const camera = this.plot.layout?.scene?.camera;
    if (!camera) return;
    event.preventDefault();
    event.stopPropagation();
    const pixels = event.deltaY * (event.deltaMode ? 30 : 1), factor = Math.exp(pixels / 800);
    const { eye, center } = camera;
    const moved = asPoint(AXES.map((name) => center[name] + factor * (eye[name] - center[name])));
    Plotly.relayout(this.plot, { "scene.camera": { ...camera, eye: moved } });
  }

  play(playing) {
    this.playing = playing;
    byId("play").textContent = playing ? "Pause" : "Play";
    cancelAnimationFrame(this.request);
    let last = performance.now();
    const tick = (now) => {
      this.request = requestAnimationFrame(tick);
      if (now - last < 30) return;
      const step = Math.min((now - last) / PERIOD, 1 / 12);
      last = now;
      if (!this.inSight || !this.values || now < this.heldUntil) return;
      this.phase += 2 * Math.PI * step;
      this.draw();
    };
    if (playing) this.request = requestAnimationFrame(tick);
  }

  show(mode) {
    Object.assign(this, { mode, phase: 0, values: this.drawable && this.shapes.modes[mode]?.[this.field] });
    const signed = this.component >= 0, absent = byId("shape-absent"), scale = byId("shape-scale");
    byId("shape-title").textContent = `Mode ${mode + 1} at ${frequencyOf(mode, 6)} ${UNIT.name}`;
    absent.hidden = Boolean(this.values);
    absent.textContent = this.drawable
      ? "This mode is among the weakest. Its shape was left out to keep the file small."
      : "The shapes need WebGL, which is off in this browser.";
    scale.hidden = Boolean(this.scene.graph);
    scale.children[0].textContent = signed ? "−1" : "0";
    scale.children[1].style.background = `linear-gradient(to right, ${signed ? SIGNED : UNSIGNED})`;
    const what = this.shapes.fields[this.field].moves ? "The motion is exaggerated; colours are" : "Values are";
    const how = this.scene.graph ? "" : ` Drag to ${this.scene.flat ? "move" : "turn"}, scroll to zoom.`;
    byId("shape-hint").replaceChildren(
      `${what} relative to the largest amplitude.`, element("span", { class: "screen" }, how));
    return this.values && this.draw();
  }

  /** The real part of the mode times exp(i phase). */
  async draw() {
    const { scene, width, component } = this, { re, im } = this.values;
    const cos = Math.cos(this.phase), sin = Math.sin(this.phase), { moves } = this.shapes.fields[this.field];
    const places = moves ? scene.places.map((values) => values.slice()) : scene.places;
    const colors = new Array(scene.count);
    for (let vertex = 0; vertex < scene.count; vertex++) {
      let square = 0;
      for (let k = 0; k < width; k++) {
        const a = re[width * vertex + k], b = im ? im[width * vertex + k] : 0, value = a * cos - b * sin;
        if (moves) places[k][vertex] += SWING * value;
        if (k === component) colors[vertex] = value;
        // On a moving body, steady colours show the nodes best.
        square += moves ? a * a + b * b : value * value;
      }
      if (component < 0) colors[vertex] = Math.sqrt(square);
    }
    await scene.draw(this.plot, [scene.trace(places, colors, component >= 0)]);
  }
}
