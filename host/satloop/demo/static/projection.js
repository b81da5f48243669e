// From the orbital plane to the map, which is upright on a phone.

const ZOOM_STEP = 1.04; // so that the map holds still while the satellites creep
const SMALLEST_SPAN_M = 20;
const STRETCHES = [2, 1.5, 1]; // of height, where there is room: a formation is long and low

function bounds(points, axis) {
  const values = points.map((point) => point[axis]);
  return [Math.min(...values), Math.max(...values)];
}

/** The `landmarks` stay in view too. With `round`, height is not stretched, so that a circle is one. */
export function projection(satellites, landmarks, round, width, height, marginAlong, marginRadial) {
  const upright = height > width;
  const sides = upright ? [width, height] : [height, width];
  const room = [marginRadial, marginAlong].map((margin, axis) => Math.max(sides[axis] - 2 * margin, 10));
  const stations = [...landmarks, ...satellites.flatMap((each) => each.reference)];
  const everything = [...stations, ...satellites.map((each) => each.position_m)];
  const fit = (points, axis) => {
    const [low, high] = bounds(points, axis);
    return room[axis] / Math.max(high - low, SMALLEST_SPAN_M);
  };
  const stretch = (round ? [] : STRETCHES).find((each) => each * fit(stations, 1) <= fit(stations, 0)) ?? 1;
  const most = Math.min(fit(everything, 0) / stretch, fit(everything, 1));
  const scale = ZOOM_STEP ** Math.floor(Math.log(most) / Math.log(ZOOM_STEP));
  const scales = [scale * stretch, scale];
  // Centred on the stations, and shifted no more than keeps every satellite in view.
  const centre = [0, 1].map((axis) => {
    const [low, high] = bounds(everything, axis);
    const [first, last] = bounds(stations, axis);
    const half = room[axis] / 2 / scales[axis];
    return Math.min(Math.max((first + last) / 2, high - half), low + half);
  });

  function toMap(point) {
    const [up, ahead] = [0, 1].map((axis) => (point[axis] - centre[axis]) * scales[axis]);
    return upright ? { x: width / 2 - up, y: height / 2 + ahead } : { x: width / 2 + ahead, y: height / 2 - up };
  }
  return { toMap, scale, stretch, upright };
}
