// Axes, marks and maps on a canvas.

const KM_PER_DEGREE = 111.2;
const FONT = "12px system-ui, sans-serif";

const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const radians = (degrees) => (degrees * Math.PI) / 180;
const plain = (value) => String(+value.toPrecision(9)).replace("-", "−");
const unwrap = (longitude, centre) => longitude - 360 * Math.round((longitude - centre) / 360);
const stretchOf = (region) => 1 / Math.max(Math.cos(radians((region.south + region.north) / 2)), 0.02);

function degreesText(value, letters, decimals) {
  const size = decimals === undefined ? plain(Math.abs(value)) : Math.abs(value).toFixed(decimals);
  return `${size}°${value % 180 === 0 && decimals === undefined ? "" : letters[+(value < 0)]}`;
}
const longitudeText = (value, decimals) => degreesText(unwrap(value, 0), "EW", decimals);
const latitudeText = (value, decimals) => degreesText(value, "NS", decimals);

function ticksOf(axis, room) {
  if (axis.ticks) return axis.ticks;
  const [low, high] = [Math.min(axis.low, axis.high), Math.max(axis.low, axis.high)];
  const least = Math.max((high - low) / Math.max(room, 2), axis.is_whole ? 1 : 1e-9);
  const power = 10 ** Math.floor(Math.log10(least));
  const step = power * [1, 2, 5, 10].find((n) => n * power >= least * 0.999);
  const ticks = [];
  for (let n = Math.ceil(low / step - 1e-6); n <= high / step + 1e-6; n++) {
    ticks.push([n * step, (axis.text || plain)(n * step)]);
  }
  return ticks;
}

// The position of a value along an ascending axis, in steps; NaN beyond its ends.
function positionOn(axis, value) {
  let [low, high] = [0, axis.length - 1];
  if (!(value >= axis[low] && value <= axis[high])) return NaN;
  while (high - low > 1) {
    const middle = (low + high) >> 1;
    if (axis[middle] <= value) low = middle;
    else high = middle;
  }
  return low + (value - axis[low]) / (axis[high] - axis[low]);
}

// Where a value's red, green and blue begin in its scale's table.
function colourIndex(scale, value) {
  return 3 * clamp(Math.floor((256 * (value - scale.low)) / (scale.high - scale.low)), 0, 255);
}

function colourOf(colours, scale, value) {
  const first = colourIndex(scale, value);
  return `rgb(${colours.tables[scale.colours].subarray(first, first + 3).join()})`;
}

const channelsOf = (colour) => [1, 3, 5].map((i) => parseInt(colour.slice(i, i + 2), 16));

// A canvas whose pixels `paint(column, row, pixels, offset)` fills.
function bitmap(width, height, paint) {
  const canvas = Object.assign(document.createElement("canvas"), { width, height });
  const image = new ImageData(width, height);
  for (let row = 0, offset = 0; row < height; row++) {
    for (let column = 0; column < width; column++, offset += 4) paint(column, row, image.data, offset);
  }
  canvas.getContext("2d").putImageData(image, 0, 0);
  return canvas;
}

function clearCanvas(canvas, height) {
  const ratio = window.devicePixelRatio || 1;
  canvas.style.height = `${Math.round(height)}px`;
  canvas.width = Math.round(canvas.clientWidth * ratio);
  canvas.height = Math.round(Math.round(height) * ratio);
  const pen = canvas.getContext("2d");
  pen.scale(ratio, ratio);
  pen.font = FONT;
  pen.lineJoin = "round";
  return pen;
}

function writeText(pen, text, x, y, align = "center", halo = false) {
  Object.assign(pen, { textAlign: align, textBaseline: "middle", fillStyle: "#1c1c1c" });
  if (halo) {
    Object.assign(pen, { strokeStyle: "white", lineWidth: 3 });
    pen.strokeText(text, x, y);
  }
  pen.fillText(text, x, y);
}

function triangle(pen, x, y, size, colour) {
  pen.beginPath();
  pen.moveTo(x, y - size);
  pen.lineTo(x + size, y + 0.7 * size);
  pen.lineTo(x - size, y + 0.7 * size);
  pen.closePath();
  Object.assign(pen, { fillStyle: colour, strokeStyle: "black", lineWidth: 0.8 });
  pen.fill();
  pen.stroke();
}

class Plot {
  // With `shape`, the height over the width, `height` is the most that it may take.
  constructor(canvas, page, { x, y, region, scale, shape, height = 240 }) {
    if (region) {
      x = { low: region.west, high: region.east, text: longitudeText };
      y = { low: region.south, high: region.north, text: latitudeText };
      shape = ((y.high - y.low) * stretchOf(region)) / (x.high - x.low);
    }
    const named = region ? ticksOf(y, height / 36) : y.ticks || [];
    const longest = Math.max(0, ...named.map(([, text]) => text.length));
    const margin = clamp(12 + 8 * longest, region ? 52 : 60, 150);
    const room = Math.max(canvas.clientWidth - margin - 16, 40);
    const width = shape ? Math.min(room, height / shape) : room;
    if (shape) height = width * shape;
    const [left, top] = [margin + (room - width) / 2, 10];
    const foot = x.label ? 42 : 24;
    const pen = clearCanvas(canvas, top + height + foot + (scale ? 48 : 0));
    Object.assign(this, { page, pen, x, y, region, scale, left, top, width, height, foot });
    pen.save();
    pen.beginPath();
    pen.rect(left, top, width, height);
    pen.clip();
  }

  across(x) {
    return this.left + (this.width * (x - this.x.low)) / (this.x.high - this.x.low);
  }

  down(y) {
    return this.top + (this.height * (this.y.high - y)) / (this.y.high - this.y.low);
  }

  // The x and y under a pointer, or null outside the axes.
  under({ offsetX, offsetY }) {
    const [u, v] = [(offsetX - this.left) / this.width, (offsetY - this.top) / this.height];
    if (u < 0 || u > 1 || v < 0 || v > 1) return null;
    const { x, y } = this;
    return [x.low + u * (x.high - x.low), y.high - v * (y.high - y.low)];
  }

  fill(colour) {
    this.pen.fillStyle = colour;
    this.pen.fillRect(this.left, this.top, this.width, this.height);
  }

  trace(xs, ys) {
    this.pen.beginPath();
    for (let i = 0; i < xs.length; i++) {
      if (Number.isNaN(xs[i] + ys[i])) continue;
      this.pen[i && !Number.isNaN(xs[i - 1] + ys[i - 1]) ? "lineTo" : "moveTo"](this.across(xs[i]), this.down(ys[i]));
    }
  }

  line(xs, ys, colour, lineWidth = 1.6, dashes = []) {
    this.trace(xs, ys);
    Object.assign(this.pen, { strokeStyle: colour, lineWidth });
    this.pen.setLineDash(dashes);
    this.pen.stroke();
    this.pen.setLineDash([]);
  }

  // `colour` may be a function of the point's index.
  dots(xs, ys, colour, radius, outlined = false) {
    const pen = this.pen;
    Object.assign(pen, { strokeStyle: "black", lineWidth: 0.3 });
    if (typeof colour === "string") pen.fillStyle = colour;
    for (let i = 0; i < xs.length; i++) {
      if (typeof colour !== "string") pen.fillStyle = colour(i);
      const [x, y] = [this.across(xs[i]), this.down(ys[i])];
      if (radius < 1.2) {
        pen.fillRect(x - radius, y - radius, 2 * radius, 2 * radius);
        continue;
      }
      pen.beginPath();
      pen.arc(x, y, radius, 0, 2 * Math.PI);
      pen.fill();
      if (outlined) pen.stroke();
    }
  }

  triangles(xs, ys, colour = () => "white", size = clamp(this.width / 110, 2.8, 4.5)) {
    xs.forEach((x, i) => triangle(this.pen, this.across(x), this.down(ys[i]), size, colour(i)));
  }

  // Those of a ship's line lose their outline, and merge.
  stars(xs, ys) {
    const { pen } = this;
    const size = clamp(this.width / 6 / Math.sqrt(xs.length), 2.5, 7);
    Object.assign(pen, { fillStyle: this.page.colours.shot, strokeStyle: "black", lineWidth: 0.6 });
    xs.forEach((x, i) => {
      pen.beginPath();
      for (let n = 0; n <= 10; n++) {
        const [angle, reach] = [radians(36 * n), n % 2 ? 0.4 * size : size];
        pen.lineTo(this.across(x) + reach * Math.sin(angle), this.down(ys[i]) - reach * Math.cos(angle));
      }
      pen.fill();
      if (xs.length < 300) pen.stroke();
    });
  }

  // Values on a grid, by y and then x. `paint(value, pixels, offset)` colours one.
  grid({ x, y, values }, paint) {
    const image = bitmap(x.length, y.length, (column, row, pixels, offset) =>
      paint(values[(y.length - 1 - row) * x.length + column], pixels, offset),
    );
    const [dx, dy] = [(x[1] - x[0]) / 2, (y[1] - y[0]) / 2];
    const [left, top] = [this.across(x[0] - dx), this.down(y.at(-1) + dy)];
    this.pen.drawImage(image, left, top, this.across(x.at(-1) + dx) - left, this.down(y[0] - dy) - top);
  }

  ground() {
    const { ground, colours } = this.page;
    this.fill(colours.sea);
    this.trace(...ground.land);
    this.pen.fillStyle = "white";
    this.pen.fill("evenodd");
    if (ground.relief) this.grid(ground.relief, (shade, pixels, offset) => (pixels[offset + 3] = shade));
  }

  shore() {
    const { ground, colours } = this.page;
    this.line(...ground.shore, colours.coast, 0.8);
    this.line(...ground.faults, colours.fault, 1.3);
  }

  finish() {
    if (this.region) this.#mapLegends();
    const { pen, left, top, width, height } = this;
    pen.restore();
    Object.assign(pen, { strokeStyle: "#1c1c1c", lineWidth: 1 });
    pen.strokeRect(left, top, width, height);
    this.#ticksBelow(this.x, (x) => this.across(x), top + height, width);
    for (const [y, text] of ticksOf(this.y, height / 36)) {
      writeText(pen, text, left - 7, this.down(y), "right");
      pen.fillRect(left - 4, this.down(y) - 0.5, 4, 1);
    }
    writeText(pen, this.x.label || "", left + width / 2, top + height + 32);
    pen.save();
    pen.translate(left - 51, top + height / 2);
    pen.rotate(-Math.PI / 2);
    writeText(pen, this.y.label || "", 0, 0);
    pen.restore();
    if (this.scale) this.#colourBar(top + height + this.foot + 2);
  }

  #ticksBelow(axis, across, y, width) {
    let free = -Infinity;
    for (const [x, text] of ticksOf(axis, width / 55)) {
      const half = this.pen.measureText(text).width / 2;
      const middle = Math.min(across(x), this.pen.canvas.clientWidth - half);
      if (middle - half < free) continue;
      free = middle + half + 6;
      writeText(this.pen, text, middle, y + 13);
      this.pen.fillRect(across(x) - 0.5, y, 1, 4);
    }
  }

  #colourBar(top) {
    const { pen, scale } = this;
    const width = Math.min(0.9 * this.width, 340);
    const left = this.left + (this.width - width) / 2;
    const table = this.page.colours.tables[scale.colours];
    const bar = bitmap(256, 1, (i, _, pixels, offset) => pixels.set([...table.subarray(3 * i, 3 * i + 3), 255], offset));
    pen.drawImage(bar, left, top, width, 10);
    pen.strokeRect(left, top, width, 10);
    this.#ticksBelow(scale, (value) => left + (width * (value - scale.low)) / (scale.high - scale.low), top + 10, width);
    writeText(pen, scale.label, left + width / 2, top + 38);
  }

  // They shrink on a small or crowded map.
  #balls() {
    const { pen } = this;
    const { balls } = this.page.ground;
    const usual = clamp(this.width / 7 / Math.sqrt(Math.max(balls.length, 25)), 4, 11);
    for (const { longitude, latitude, size, colour, rings } of balls) {
      const [x, y, radius] = [this.across(longitude), this.down(latitude), usual * size];
      const rim = new Path2D();
      rim.arc(x, y, radius, 0, 2 * Math.PI);
      Object.assign(pen, { fillStyle: "white", strokeStyle: "black", lineWidth: 0.8 });
      pen.fill(rim);
      pen.beginPath();
      for (const ring of rings) {
        ring.forEach(([east, north], i) => pen[i ? "lineTo" : "moveTo"](x + radius * east, y - radius * north));
      }
      pen.fillStyle = colour;
      pen.fill();
      pen.stroke(rim);
    }
  }

  #mapLegends() {
    const { pen, region } = this;
    this.#balls();
    for (const [longitude, latitude, name] of this.page.ground.places) {
      const [x, y] = [this.across(longitude), this.down(latitude)];
      Object.assign(pen, { fillStyle: "gold", strokeStyle: "black", lineWidth: 0.8 });
      pen.fillRect(x - 3, y - 3, 6, 6);
      pen.strokeRect(x - 3, y - 3, 6, 6);
      writeText(pen, name, x + 6, y - 6, "left", true);
    }
    const widthKm = ((region.east - region.west) * KM_PER_DEGREE) / stretchOf(region);
    const [[lengthKm]] = ticksOf({ low: 0, high: widthKm }, 9).slice(1);
    const [x, y] = [this.left + 12, this.top + this.height - 12];
    writeText(pen, `${plain(lengthKm)} km`, x, y - 9, "left", true);
    pen.strokeRect(x, y, (this.width * lengthKm) / widthKm, 2.5);
    pen.fillRect(x, y, (this.width * lengthKm) / widthKm, 2.5);
  }
}
