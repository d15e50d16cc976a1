// The model's grid: its values, and pictures of planes through it.

class Volume {
  constructor(page) {
    const { axes, fields, mask, ground } = page.explorer;
    [this.depths, this.latitudes, this.longitudes] = axes;
    Object.assign(this, { fields, mask, ground, colours: page.colours });
    this.centre = (this.longitudes[0] + this.longitudes.at(-1)) / 2;
    for (const name of ["veil", "water"]) this[name] = channelsOf(page.colours[name]);
  }

  index(level, row, column) {
    return (level * this.latitudes.length + row) * this.longitudes.length + column;
  }

  // The level, row and column nearest to a place, or null outside the grid.
  nearest(depth, latitude, longitude) {
    const node = [
      positionOn(this.depths, depth),
      positionOn(this.latitudes, latitude),
      positionOn(this.longitudes, unwrap(longitude, this.centre)),
    ].map(Math.round);
    return node.some(Number.isNaN) ? null : node;
  }

  // The bits of the mask that a quantity needs.
  bits(field) {
    return field.isFaded ? field.phases.includes("P") + 2 * field.phases.includes("S") : 0;
  }

  isInside(field, index) {
    const bits = this.bits(field);
    return (this.mask[index] & bits) === bits && !this.isBlank(index);
  }

  // In air or water. The values there are those below, so that pictures reach the ground.
  isBlank(index) {
    return (this.mask[index] & 4) > 0;
  }

  // A surface's value at a fractional row and column.
  onSurface(values, row, column) {
    const at = (i, j) => values[this.index(0, i, j)];
    const along = (i) => at(i, Math.floor(column)) * (1 - (column % 1)) + at(i, Math.ceil(column)) * (column % 1);
    return along(Math.floor(row)) * (1 - (row % 1)) + along(Math.ceil(row)) * (row % 1);
  }

  // A surface's values at these distances along a trace.
  along(values, trace, kms) {
    const points = kms.map((km) => trace.at(km));
    return points.map(([x, y]) => this.onSurface(values, positionOn(this.latitudes, y), positionOn(this.longitudes, unwrap(x, this.centre))));
  }

  // `locate(column, row, position)` gives each pixel's fractional level, row and column.
  #picture(field, fade, width, height, locate) {
    const { values, scale } = field;
    const { mask, veil, depths } = this;
    const deepestGround = this.ground.reduce((a, b) => Math.max(a, b));
    const table = this.colours.tables[scale.colours];
    const bits = fade ? this.bits(field) : 0;
    const position = new Float64Array(3);
    return bitmap(width, height, (x, y, pixels, offset) => {
      locate(x, y, position);
      let value = Number.isNaN(position[0] + position[1] + position[2]) ? NaN : 0;
      let inside = 0;
      const [level, row, column] = [position[0] | 0, position[1] | 0, position[2] | 0];
      const [w, v, u] = [position[0] - level, position[1] - row, position[2] - column];
      const depth = w ? depths[level] * (1 - w) + depths[level + 1] * w : depths[level];
      if (depth < deepestGround && depth < this.onSurface(this.ground, position[1], position[2]) - 1e-4) {
        if (depth >= 0) pixels.set([...this.water, 255], offset); // air stays clear
        return;
      }
      for (let corner = 0; corner < 8; corner++) {
        const weight = (corner & 4 ? w : 1 - w) * (corner & 2 ? v : 1 - v) * (corner & 1 ? u : 1 - u);
        if (!(weight > 0)) continue;
        const index = this.index(level + (corner >> 2), row + ((corner >> 1) & 1), column + (corner & 1));
        value += weight * values[index];
        if ((mask[index] & bits) === bits) inside += weight;
      }
      const isEmpty = Number.isNaN(value);
      const cover = isEmpty ? 1 : inside < 0.5 ? this.colours.veilOpacity : 0;
      const first = isEmpty ? 0 : colourIndex(scale, value);
      for (let i = 0; i < 3; i++) pixels[offset + i] = table[first + i] * (1 - cover) + veil[i] * cover;
      pixels[offset + 3] = 255;
    });
  }

  slice(field, fade, level, region) {
    const size = 420;
    const columns = spread(region.west, region.east, size).map((x) => positionOn(this.longitudes, x));
    const rows = spread(region.north, region.south, size).map((y) => positionOn(this.latitudes, y));
    return this.#picture(field, fade, size, size, (x, y, position) => {
      position[0] = level;
      position[1] = rows[y];
      position[2] = columns[x];
    });
  }

  section(field, fade, trace, [top, bottom]) {
    const points = spread(0, trace.length, 600).map((km) => trace.at(km));
    const columns = points.map(([x]) => positionOn(this.longitudes, unwrap(x, this.centre)));
    const rows = points.map(([, y]) => positionOn(this.latitudes, y));
    const levels = spread(top, bottom, 240).map((depth) => positionOn(this.depths, depth));
    return this.#picture(field, fade, points.length, levels.length, (x, y, position) => {
      position[0] = levels[y];
      position[1] = rows[x];
      position[2] = columns[x];
    });
  }
}

// The middles of equal steps.
function spread(first, last, count) {
  return Array.from({ length: count }, (_, i) => first + ((last - first) * (i + 0.5)) / count);
}

// A great circle between two places, each a longitude and a latitude.
class Trace {
  static RADIUS_KM = 6371;

  constructor(start, end) {
    Object.assign(this, { start, end });
    const [a, b] = [Trace.#vector(...start), Trace.#vector(...end)];
    const cosine = clamp(Trace.#dot(a, b), -1, 1);
    const angle = Math.acos(cosine);
    this.length = angle * Trace.RADIUS_KM;
    this.origin = a;
    const t = (this.ahead = b.map((value, i) => (value - cosine * a[i]) / Math.sin(angle)));
    this.aside = [a[1] * t[2] - a[2] * t[1], a[2] * t[0] - a[0] * t[2], a[0] * t[1] - a[1] * t[0]];
  }

  static #vector(longitude, latitude) {
    const [x, y] = [radians(longitude), radians(latitude)];
    return [Math.cos(y) * Math.cos(x), Math.cos(y) * Math.sin(x), Math.sin(y)];
  }

  static #dot(a, b) {
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
  }

  at(km) {
    const angle = km / Trace.RADIUS_KM;
    const [x, y, z] = this.origin.map((value, i) => value * Math.cos(angle) + this.ahead[i] * Math.sin(angle));
    return [unwrap(Math.atan2(y, x) / radians(1), this.start[0]), Math.asin(z) / radians(1)];
  }

  // The distance along, and the depth, of the points within `reach` km of the plane.
  near([longitudes, latitudes, depths], reach) {
    const found = [[], []];
    longitudes.forEach((longitude, i) => {
      const point = Trace.#vector(longitude, latitudes[i]);
      if (Math.abs(Trace.#dot(point, this.aside)) * Trace.RADIUS_KM > reach) return;
      found[0].push(Math.atan2(Trace.#dot(point, this.ahead), Trace.#dot(point, this.origin)) * Trace.RADIUS_KM);
      found[1].push(depths[i]);
    });
    return found;
  }
}
