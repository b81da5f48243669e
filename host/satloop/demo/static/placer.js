// Finding a free place for a box on the map. A box is its centre and its size.

// Turns from the side that a box prefers, the least first.
const TURNS = [0, 25, -25, 50, -50, 180, 90, -90, 130, -130, 155, -155].map((degrees) => degrees * Math.PI / 180);
const RINGS = 10;
const MARGIN = 3;

function overlap(a, b, margin) {
  const across = (a.w + b.w) / 2 + margin - Math.abs(a.x - b.x);
  const down = (a.h + b.h) / 2 + margin - Math.abs(a.y - b.y);
  return Math.max(0, across) * Math.max(0, down);
}

/** Where the line from a box's centre towards a point leaves the box. */
export function edge(box, point) {
  const [dx, dy] = [point.x - box.x, point.y - box.y];
  const share = Math.min(box.w / 2 / Math.abs(dx), box.h / 2 / Math.abs(dy), 1);
  return { x: box.x + dx * share, y: box.y + dy * share };
}

function stem(box, owner) {
  const [from, to] = [edge(box, owner), edge(owner, box)];
  return [0.15, 0.5, 0.85].map((share) =>
    ({ x: from.x + (to.x - from.x) * share, y: from.y + (to.y - from.y) * share, w: 2, h: 2 }));
}

export class Placer {
  constructor(width, height, step) {
    Object.assign(this, { width, height, step });
    this.taken = []; // what must not be covered
    this.spared = []; // and what had better not be
  }

  /** At least `gap` from `near`, towards `angle` if there is room, with a clear line to its owner. */
  place({ w, h }, owner, angle, gap, near = owner) {
    let best = null;
    for (let ring = 0; ring < RINGS && !(best?.price <= ring); ring += 1) {
      for (const turn of TURNS) {
        const detour = ring + Math.abs(turn) * 0.6;
        if (best?.price <= detour) continue;
        const [dx, dy] = [Math.cos(angle + turn), Math.sin(angle + turn)];
        const reach = gap + ring * this.step + Math.min(w / 2 / Math.abs(dx), h / 2 / Math.abs(dy));
        const x = Math.min(Math.max(near.x + dx * reach, w / 2 + 1), this.width - w / 2 - 1);
        const y = Math.min(Math.max(near.y + dy * reach, h / 2 + 1), this.height - h / 2 - 1);
        const price = detour + this.harm({ x, y, w, h }, owner);
        if (!(best?.price <= price)) best = { x, y, w, h, price, ring };
      }
    }
    this.taken.push(best);
    this.spared.push(...stem(best, owner));
    return best;
  }

  harm(box, owner) {
    const covered = this.taken.reduce((sum, other) => sum + overlap(box, other, MARGIN), 0);
    if (covered) return 100 + covered;
    const hides = this.spared.some((other) => overlap(box, other, MARGIN));
    const crosses = stem(box, owner).some((point) => this.taken.some((other) => other !== owner && overlap(point, other, 1)));
    return (hides ? 5 : 0) + (crosses ? 6 : 0);
  }
}
