// What is cut off, or overlaps, on the page. Returns a list that should be empty.
() => {
  const flaws = [];
  const all = (selector) => [...document.querySelectorAll(selector)].filter((each) => each.checkVisibility());
  const box = (element) => element.getBoundingClientRect();
  const root = document.documentElement;
  if (root.scrollWidth > innerWidth) flaws.push("the page scrolls sideways");
  if (innerWidth > 1000 && root.scrollHeight > innerHeight) flaws.push("the page scrolls");
  for (const each of all(".name, .row, td, th, h1, #auctions, #log, #invariants li, header")) {
    const cut = each.scrollWidth > each.clientWidth + 1;
    const clipped = each.matches("#auctions") && each.scrollHeight > each.clientHeight + 1;
    if (cut || clipped) flaws.push(`cut off: ${each.textContent}`);
  }
  const labels = all("#map text");
  const things = [...labels, ...all("#map .satellite rect")];
  labels.forEach((label, index) => {
    const [a, map] = [box(label), box(document.getElementById("map"))];
    if (a.left < map.left || a.right > map.right || a.top < map.top || a.bottom > map.bottom) {
      flaws.push(`off the map: ${label.textContent}`);
    }
    for (const other of things.slice(index + 1)) {
      const b = box(other);
      if (a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom) {
        flaws.push(`${label.textContent} overlaps ${other.textContent || "a satellite"}`);
      }
    }
  });
  return flaws;
}
