// Finding a free place for each label on the map. A box is its centre and its size.

const ruler = document.createElement("canvas").getContext("2d");

export function textWidth(text, size) {
  ruler.font = `700 ${size}px system-ui, sans-serif`;
  return ruler.measureText(text).width;
}

function overlap(a, b, margin) {
  const across = (a.w + b.w) / 2 + margin - Math.abs(a.x - b.x);
  const down = (a.h + b.h) / 2 + margin - Math.abs(a.y - b.y);
  return Math.max(0, across) * Math.max(0, down);
}

// Turns from the side that a label prefers, the least first.
const TURNS = [0, 30, -30, 55, -55, 90, -90, 180, 130, -130, 155, -155].map((degrees) => degrees * Math.PI / 180);
const RINGS = 8;

export class Placer {
  constructor(width, height) {
    this.width = width;
    this.height = height;
    this.taken = [];
    this.lines = []; // points along what a label had better not hide
  }

  /** A box of that size, at least `gap` from the anchor, towards `angle` if there is room. */
  place(anchor, w, h, angle, gap) {
    let best = null;
    for (let ring = 0; ring < RINGS; ring += 1) {
      for (const turn of TURNS) {
        const [dx, dy] = [Math.cos(angle + turn), Math.sin(angle + turn)];
        const reach = gap + ring * h * 0.6 + Math.min(w / 2 / Math.abs(dx), h / 2 / Math.abs(dy));
        const x = Math.min(Math.max(anchor.x + dx * reach, w / 2 + 1), this.width - w / 2 - 1);
        const y = Math.min(Math.max(anchor.y + dy * reach, h / 2 + 1), this.height - h / 2 - 1);
        const box = { x, y, w, h };
        const covered = this.taken.reduce((sum, other) => sum + overlap(box, other, 3), 0);
        const hides = this.lines.some((point) => overlap(box, point, 2) > 0);
        const price = (covered ? 100 + covered : 0) + ring + Math.abs(turn) * 0.7 + (hides ? 2.5 : 0);
        if (!best || price < best.price) best = { ...box, price, ring };
      }
      if (best.price <= ring + 1) break;
    }
    this.taken.push(best);
    return best;
  }
}

/** Where the line from a box's centre towards a point leaves the box. */
export function edge(box, point) {
  const [dx, dy] = [point.x - box.x, point.y - box.y];
  const share = Math.min(box.w / 2 / Math.abs(dx), box.h / 2 / Math.abs(dy), 1);
  return { x: box.x + dx * share, y: box.y + dy * share };
}
