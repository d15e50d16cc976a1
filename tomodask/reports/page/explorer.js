// The explorer's controls, its map and its section.

const control = (id) => document.getElementById(id);
const END_IDS = ["start-longitude", "start-latitude", "end-longitude", "end-latitude"];

function onArrows(element, move) {
  const arrows = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };
  element.addEventListener("keydown", (event) => {
    if (!(event.key in arrows)) return;
    event.preventDefault();
    move(...arrows[event.key].map((step) => step * (event.shiftKey ? 5 : 1)));
  });
}

class Explorer {
  constructor(page) {
    this.page = page;
    this.data = page.explorer;
    this.volume = new Volume(page);
    this.solid = new Solid(control("solid"), this);
    this.cursor = Object.assign(document.createElement("div"), { className: "cursor", hidden: true });
    control("explorer").append(this.cursor);
    this.#fillControls();
    this.#listen();
    this.#listenToMap();
    this.#listenToSection();
    this.#setTrace(this.data.traces[0]);
    keepDrawn(control("explorer"), () => this.draw());
  }

  get field() {
    return this.data.fields[control("quantity").value];
  }

  get region() {
    return this.data.regions[control("area").value];
  }

  get level() {
    return this.levels[control("depth").value];
  }

  get depth() {
    return this.volume.depths[this.level];
  }

  get depthRange() {
    const { depths } = this.volume;
    return control("area").value === "whole" ? [depths[0], depths.at(-1)] : this.data.depthRange;
  }

  #fillControls() {
    const { fields, traces, firstDepth } = this.data;
    for (const [name, field] of Object.entries(fields)) control("quantity").add(new Option(field.title, name));
    traces.forEach((trace, i) => control("trace").add(new Option(trace.name, i)));
    control("trace").add(Object.assign(new Option("your own", "own"), { disabled: true }));
    // A jump is two depths 1 m apart. The slider stops at the lower one.
    const { depths } = this.volume;
    this.levels = depths.map((_, i) => i).filter((i) => !(depths[i + 1] - depths[i] < 0.0015));
    const misses = this.levels.map((i) => Math.abs(depths[i] - firstDepth));
    Object.assign(control("depth"), { max: this.levels.length - 1, value: misses.indexOf(Math.min(...misses)) });
  }

  #listen() {
    for (const id of ["quantity", "area", "show-events", "show-stations", "fade"]) {
      control(id).addEventListener("input", () => this.draw());
    }
    control("depth").addEventListener("input", () => this.draw({ section: false }));
    control("bodies").addEventListener("input", () => this.solid.draw());
    control("trace").addEventListener("input", (event) => {
      this.#setTrace(this.data.traces[event.target.value]);
      this.draw({ slice: false });
    });
    for (const id of END_IDS) {
      control(id).addEventListener("change", () => {
        const ends = END_IDS.map((each) => control(each).valueAsNumber);
        this.#drawOwn(ends.slice(0, 2), ends.slice(2));
      });
    }
    control("draw").addEventListener("click", () => this.#arm(control("draw").ariaPressed !== "true"));
  }

  #arm(isArmed) {
    control("draw").ariaPressed = String(isArmed);
    this.anchor = null;
    this.#drawMap();
  }

  #setTrace({ start, end }) {
    const unwrapped = ([x, y]) => [unwrap(x, this.volume.centre), y];
    this.trace = new Trace(unwrapped(start), unwrapped(end));
    [unwrap(start[0], 0), start[1], unwrap(end[0], 0), end[1]].forEach((value, i) => (control(END_IDS[i]).value = +value.toFixed(5)));
  }

  #drawOwn(start, end) {
    if (!(new Trace(start, end).length > 0.01)) return;
    this.#setTrace({ start, end });
    control("trace").value = "own";
    this.draw({ slice: false });
  }

  // The first place begins a section, and the second ends it.
  #mark(place) {
    const start = this.anchor;
    if (start) {
      this.#arm(false);
      this.#drawOwn(start, place);
    } else {
      this.anchor = place;
      this.#drawMap();
    }
  }

  #listenToMap() {
    const map = control("map");
    let pressed = null;
    const isDragged = (event) => pressed && Math.hypot(event.clientX - pressed.clientX, event.clientY - pressed.clientY) > 6;
    map.addEventListener("pointerdown", (event) => {
      const place = this.map.under(event);
      pressed = place && { place, clientX: event.clientX, clientY: event.clientY };
      if (place) this.#readMap(place);
    });
    map.addEventListener("pointermove", (event) => {
      const place = this.map.under(event);
      if (!place) return;
      this.#readMap(place);
      if (isDragged(event)) this.#drawMap([pressed.place, place]);
      else if (this.anchor) this.#drawMap([this.anchor, place]);
    });
    map.addEventListener("pointerup", (event) => {
      if (!pressed) return;
      // A plain tap only reads a value, since a finger cannot hover.
      const isMark = event.pointerType !== "touch" || control("draw").ariaPressed === "true";
      if (isDragged(event)) this.anchor = pressed.place;
      if (isDragged(event) || isMark) this.#mark(this.place);
      pressed = null;
    });
    map.addEventListener("pointerleave", () => {
      pressed = null;
      this.#drawMap();
    });
    const here = () => this.place || [(this.region.west + this.region.east) / 2, (this.region.south + this.region.north) / 2];
    onArrows(map, (right, up) => {
      const { west, east, south, north } = this.region;
      const { longitudes, latitudes } = this.volume;
      const [x, y] = here();
      this.#readMap([
        clamp(x + right * (longitudes[1] - longitudes[0]), west, east),
        clamp(y + up * (latitudes[1] - latitudes[0]), south, north),
      ]);
    });
    map.addEventListener("keydown", (event) => {
      if (event.key === "Enter") this.#mark(here());
      if (event.key === "Escape") this.#arm(false);
    });
  }

  #listenToSection() {
    const section = control("section");
    let spot = null;
    const read = (at) => {
      if (!at) return;
      spot = at;
      this.#point(section, this.section, at);
      this.reading = () => this.#read(this.trace.at(at[0]), at[1]);
      this.reading();
    };
    for (const type of ["pointerdown", "pointermove"]) section.addEventListener(type, (event) => read(this.section.under(event)));
    onArrows(section, (right, up) => {
      const [[top, bottom], length] = [this.depthRange, this.trace.length];
      const [km, depth] = spot || [length / 2, (top + bottom) / 2];
      read([clamp(km + (right * length) / 60, 0, length), clamp(depth - (up * (bottom - top)) / 30, top, bottom)]);
    });
  }

  #readMap(place) {
    this.place = place;
    this.#point(control("map"), this.map, place);
    const [xs, ys] = this.data.stations;
    const isNear = (x, i) => Math.hypot(this.map.across(x) - this.map.across(place[0]), this.map.down(ys[i]) - this.map.down(place[1])) < 6;
    const station = this.data.stationNames[xs.findIndex(isNear)];
    this.reading = () => this.#read(place, this.depth, station);
    this.reading();
  }

  #point(canvas, plot, [x, y]) {
    const [inner, outer] = [canvas, control("explorer")].map((element) => element.getBoundingClientRect());
    this.cursor.hidden = false;
    this.cursor.style.left = `${inner.left - outer.left + plot.across(x)}px`;
    this.cursor.style.top = `${inner.top - outer.top + plot.down(y)}px`;
  }

  #read([longitude, latitude], depth, station) {
    const { volume, field } = this;
    const node = volume.nearest(depth, latitude, longitude);
    if (!node) {
      control("readout").textContent = "Outside the model.";
      return;
    }
    const index = volume.index(...node);
    const value = field.values[index];
    const blank = volume.isBlank(index) && (volume.depths[node[0]] < 0 ? "Air" : "Water");
    const parts = [
      blank || `${field.title} ${Number.isNaN(value) ? "unknown" : `${value.toFixed(field.decimals)} ${field.units}`.trim()}`,
      ` at ${latitudeText(volume.latitudes[node[1]], 5)} ${longitudeText(volume.longitudes[node[2]], 5)}`,
      `, ${+volume.depths[node[0]].toFixed(3)} km depth`,
      blank || volume.isInside(field, index) ? "" : ` (${this.data.outside})`,
      station === undefined ? "" : `. Station ${station}`,
    ];
    control("readout").textContent = parts.join("");
  }

  draw({ slice = true, section = true } = {}) {
    const { volume, field } = this;
    const fade = control("fade").checked;
    if (slice) this.slicePicture = volume.slice(field, fade, this.level, this.region);
    if (section) this.sectionPicture = volume.section(field, fade, this.trace, this.depthRange);
    control("depth").ariaValueText = control("depth-text").value = `${+this.depth.toFixed(3)} km`;
    this.#drawMap();
    this.#drawSection();
    this.solid.draw();
    this.cursor.hidden = true;
    this.reading?.();
  }

  // `near` picks those to draw, and gives their x and y.
  #drawEvents(plot, near) {
    if (!control("show-events").checked) return;
    const [xs, ys] = near(this.data.events);
    plot.dots(xs, ys, "#000000c0", clamp(plot.width / 14 / Math.sqrt(xs.length), 0.6, 2));
    plot.stars(...near(this.data.shots));
  }

  // `sketch` is a section that is being drawn.
  #drawMap(sketch) {
    const plot = (this.map = new Plot(control("map"), this.page, { region: this.region, scale: this.field.scale, height: 520 }));
    plot.pen.drawImage(this.slicePicture, plot.left, plot.top, plot.width, plot.height);
    plot.shore();
    const [depth, reach] = [this.depth, this.data.sliceEvents];
    this.#drawEvents(plot, ([xs, ys, depths]) => [xs, ys].map((axis) => axis.filter((_, i) => Math.abs(depths[i] - depth) <= reach)));
    if (control("show-stations").checked) plot.triangles(...this.data.stations.slice(0, 2));
    const { trace } = this;
    const points = sketch || [trace.start, ...spread(0, trace.length, 20).map((km) => trace.at(km)), trace.end];
    const line = [0, 1].map((axis) => points.map((point) => point[axis]));
    plot.line(...line, "white", 4);
    plot.line(...line, "#c1121f", 2);
    const [x, y] = this.anchor || points[0];
    plot.dots([x], [y], "#c1121f", 4.5, true);
    plot.finish();
  }

  #drawSection() {
    const { trace, data } = this;
    const [top, bottom] = this.depthRange;
    const canvas = control("section");
    const flattest = Math.max(0.22, 130 / canvas.clientWidth);
    const stretch = Math.max(Math.round((flattest * trace.length) / (bottom - top)), 1);
    const plot = (this.section = new Plot(canvas, this.page, {
      x: { low: 0, high: trace.length, label: `Distance from the red dot (km)${stretch > 1 ? `; depth ×${stretch}` : ""}` },
      y: { low: bottom, high: top, label: "Depth (km)" },
      shape: (stretch * (bottom - top)) / trace.length,
      height: 380,
    }));
    plot.pen.drawImage(this.sectionPicture, plot.left, plot.top, plot.width, plot.height);
    plot.line([0, trace.length], [this.depth, this.depth], "#00000080", 1, [4, 4]);
    const kms = spread(0, trace.length, 300);
    plot.line(kms, this.volume.along(data.ground, trace, kms), "black", 1);
    if (data.moho) {
      const [depths, measured] = data.moho.map((values) => this.volume.along(values, trace, kms));
      plot.line(kms, depths, "black", 1, [6, 4]);
      plot.line(kms, depths.map((depth, i) => (measured[i] >= 0.5 ? depth : NaN)), "black", 2);
    }
    this.#drawEvents(plot, (events) => trace.near(events, data.sectionEvents));
    if (control("show-stations").checked) plot.triangles(...trace.near(data.stations, data.sectionEvents));
    plot.finish();
  }
}
