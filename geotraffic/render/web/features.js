// Unpacks the layers that encoding.py wrote, draws them, and finds the feature under the pointer.
// Coordinates are grid steps from the sheet's low corner.
// A view {scale, x, y, width, height, boldness} puts a coordinate at the pixel
// (coordinate * scale - x), and multiplies sizes and offsets by boldness.

const SHORTEST_SEGMENT = 1; // pixels; closer points add nothing but spikes to offset lines
const SHARPEST_MITRE = 0.5; // of 1 + cos(turn), which keeps a corner within twice the offset
const REACH = 4; // pixels from a feature within which the pointer finds it

class Store {
  constructor(sheet) {
    this.sheet = sheet;
    this.digits = new Uint8Array(128);
    [...sheet.alphabet].forEach((letter, digit) => (this.digits[letter.charCodeAt(0)] = digit));
    this.columns = new Map();
    this.paths = sheet.paths.split(",").map((text) => {
      const points = this.decode(text);
      for (let i = 2; i < points.length; i++) points[i] += points[i - 2];
      return points;
    });
  }

  decode(text) {
    const values = [];
    for (let i = 0, code = 0, weight = 1; i < text.length; i++) {
      const digit = this.digits[text.charCodeAt(i)];
      code += (digit & 31) * weight;
      weight *= 32;
      if (digit < 32) {
        values.push(code === 0 ? NaN : code % 2 ? (code - 1) / 2 : -code / 2);
        code = 0;
        weight = 1;
      }
    }
    return values;
  }

  numbers(column) {
    return this.cached(`numbers ${column}`, () => this.decode(this.sheet.columns[column]));
  }

  texts(column) {
    return this.cached(`texts ${column}`, () => this.sheet.columns[column].split("\n"));
  }

  cached(key, make) {
    if (!this.columns.has(key)) this.columns.set(key, make());
    return this.columns.get(key);
  }
}

class Features {
  constructor(layer, store) {
    const inPixels = (column) => store.numbers(column).map((n) => n / store.sheet.sizeSteps);
    this.layer = layer;
    this.store = store;
    this.swatches = store.numbers(layer.swatches);
    this.sizes = inPixels(layer.sizes);
    this.offsets = inPixels(layer.offsets);
    this.paths = store.numbers(layer.paths);
    this.firstPaths = [0];
    store.numbers(layer.parts).forEach((n, i) => this.firstPaths.push(this.firstPaths[i] + n));
    this.boxes = new Float64Array(4 * this.sizes.length);
    this.sizes.forEach((_, feature) => this.measure(feature));
  }

  measure(feature) {
    let left = Infinity, top = Infinity, right = -Infinity, bottom = -Infinity;
    for (let path = this.firstPaths[feature]; path < this.firstPaths[feature + 1]; path++) {
      const points = this.store.paths[this.paths[path] >> 1];
      for (let i = 0; i < points.length; i += 2) {
        left = Math.min(left, points[i]);
        right = Math.max(right, points[i]);
        top = Math.min(top, points[i + 1]);
        bottom = Math.max(bottom, points[i + 1]);
      }
    }
    this.boxes.set([left, top, right, bottom], 4 * feature);
  }

  // Calls visit(feature, its paths in pixels), from bottom to top, for those in or near the view.
  eachIn(view, visit) {
    const { boxes, sizes, offsets } = this;
    for (let feature = 0; feature < sizes.length; feature++) {
      const offset = offsets[feature];
      const margin = REACH + (sizes[feature] + Math.abs(offset)) * view.boldness;
      const box = 4 * feature;
      if (
        boxes[box] * view.scale - view.x > view.width + margin ||
        boxes[box + 1] * view.scale - view.y > view.height + margin ||
        boxes[box + 2] * view.scale - view.x < -margin ||
        boxes[box + 3] * view.scale - view.y < -margin
      ) continue;
      const paths = [];
      for (let path = this.firstPaths[feature]; path < this.firstPaths[feature + 1]; path++) {
        const pixels = toPixels(this.store.paths[this.paths[path] >> 1], view);
        const backwards = this.paths[path] & 1;
        paths.push(shifted(pixels, (backwards ? -offset : offset) * view.boldness));
      }
      visit(feature, paths);
    }
  }

  draw(context, view) {
    const { layer, swatches, sizes } = this;
    let swatch;
    this.eachIn(view, (feature, paths) => {
      if (swatches[feature] !== swatch) {
        swatch = swatches[feature];
        loadBrush(context, layer, layer.colours[swatch], this.store.sheet);
      }
      paint(context, layer.shape, paths, sizes[feature] * view.boldness, this.store.sheet);
    });
  }

  // The feature nearest to the view's corner as {feature, distance}; of equals, the one on top.
  nearest(view) {
    let found = null;
    this.eachIn(view, (feature, paths) => {
      let distance = REACH; // an area yields to any line or point within reach
      if (this.layer.shape !== "polygon") {
        const toCentre = Math.min(...paths.map(distanceFromOrigin));
        distance = Math.max(0, toCentre - (this.sizes[feature] * view.boldness) / 2);
      } else if (!surroundOrigin(paths)) return;
      if (distance <= (found ? found.distance : REACH)) found = { feature, distance };
    });
    return found;
  }

  // Pairs of a label and a text, for the fields that the feature has a value in.
  describe(feature) {
    const row = this.store.numbers(this.layer.rows)[feature];
    return this.layer.fields.flatMap(({ label, unit, decimals, values, texts }) => {
      const value = this.store.numbers(values)[row];
      if (Number.isNaN(value)) return [];
      const digits = { minimumFractionDigits: decimals, maximumFractionDigits: decimals };
      const text = decimals === null
        ? this.store.texts(texts)[value]
        : (value / 10 ** decimals).toLocaleString("en", digits);
      return text ? [[label, unit && unit !== "%" ? `${text} ${unit}` : text + unit]] : [];
    });
  }
}

function loadBrush(context, layer, colour, sheet) {
  context.fillStyle = colour;
  context.strokeStyle = layer.shape === "point" ? sheet.pointRim.colour : colour;
  context.lineJoin = "round";
  context.lineCap = layer.dashes.length ? "butt" : "round";
  context.setLineDash(layer.shape === "line" ? layer.dashes : []);
}

function paint(context, shape, paths, size, sheet) {
  context.beginPath();
  for (const path of paths) {
    if (shape === "point") {
      context.moveTo(path[0] + size / 2, path[1]);
      context.arc(path[0], path[1], size / 2, 0, 2 * Math.PI);
    } else {
      context.moveTo(path[0], path[1]);
      for (let i = 2; i < path.length; i += 2) context.lineTo(path[i], path[i + 1]);
    }
  }
  if (shape !== "line") {
    context.globalAlpha = shape === "polygon" ? sheet.polygonOpacity : 1;
    context.fill("evenodd");
    context.globalAlpha = 1;
  }
  context.lineWidth = shape === "point" ? sheet.pointRim.width : size;
  context.stroke();
}

function toPixels(points, view) {
  const pixels = [points[0] * view.scale - view.x, points[1] * view.scale - view.y];
  for (let i = 2; i < points.length; i += 2) {
    const x = points[i] * view.scale - view.x, y = points[i + 1] * view.scale - view.y;
    const kept = pixels.length;
    const close = Math.abs(x - pixels[kept - 2]) + Math.abs(y - pixels[kept - 1]) < SHORTEST_SEGMENT;
    const last = i === points.length - 2;
    if (close && last && kept > 2) pixels.length -= 2;
    if (!close || last) pixels.push(x, y);
  }
  return pixels;
}

// The path moved to its right, with mitred corners.
function shifted(path, offset) {
  if (!offset) return path;
  const moved = [];
  let beforeX, beforeY, afterX, afterY; // unit normals of the segments on each side of a point
  for (let i = 0; i < path.length; i += 2) {
    if (i + 2 < path.length) {
      const dx = path[i + 2] - path[i], dy = path[i + 3] - path[i + 1];
      const length = Math.sqrt(dx * dx + dy * dy) || 1;
      afterX = -dy / length;
      afterY = dx / length;
    }
    if (i === 0) [beforeX, beforeY] = [afterX, afterY];
    const reach = offset / Math.max(1 + beforeX * afterX + beforeY * afterY, SHARPEST_MITRE);
    moved.push(path[i] + (beforeX + afterX) * reach, path[i + 1] + (beforeY + afterY) * reach);
    beforeX = afterX;
    beforeY = afterY;
  }
  return moved;
}

function distanceFromOrigin(path) {
  const origin = L.point(0, 0), point = (i) => L.point(path[i], path[i + 1]);
  let least = origin.distanceTo(point(0));
  for (let i = 2; i < path.length; i += 2) {
    least = Math.min(least, L.LineUtil.pointToSegmentDistance(origin, point(i - 2), point(i)));
  }
  return least;
}

function surroundOrigin(rings) {
  let inside = false;
  for (const ring of rings) {
    for (let i = 2; i < ring.length; i += 2) {
      const [x1, y1, x2, y2] = ring.slice(i - 2, i + 2);
      if (y1 > 0 !== y2 > 0 && x1 - (y1 * (x2 - x1)) / (y2 - y1) > 0) inside = !inside;
    }
  }
  return inside;
}
