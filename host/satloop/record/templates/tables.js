// Aligns columns of numbers, and shows a long table a part at a time, sorted and filtered.

const ROWS_SHOWN = 100;

function alignNumbers(table) {
  const [heading, ...rows] = [...table.rows].map((row) => [...row.cells]);
  heading.forEach((title, column) => {
    const cells = rows.map((row) => row[column]).filter(Boolean);
    const numbers = cells.every((cell) => /^-?[\d,.]*(e[+-]?\d+)?$/.test(cell.textContent));
    for (const cell of [title, ...cells]) cell.classList.toggle("number", numbers);
  });
}

function textOf(cell) {
  const fraction = typeof cell === "number" && !Number.isInteger(cell);
  return fraction ? String(Number(cell.toPrecision(5))) : String(cell ?? "");
}

function addSortable(id, rows) {
  const find = (selector) => document.querySelector(`#${id} ${selector}`);
  const [table, filter, back, on] = ["table", "input", ".back", ".on"].map(find);
  const headings = [...table.tHead.rows[0].cells];
  const inWords = new Intl.Collator("en", { numeric: true }).compare;

  function show(first) {
    const wanted = filter.value.toLowerCase();
    const has = (cell) => textOf(cell).toLowerCase().includes(wanted);
    const kept = wanted ? rows.filter((row) => row.some(has)) : rows;
    const last = Math.min(first + ROWS_SHOWN, kept.length);
    table.tBodies[0].replaceChildren();
    for (const row of kept.slice(first, last)) {
      const shown = table.tBodies[0].insertRow();
      for (const cell of row) shown.insertCell().textContent = textOf(cell);
    }
    alignNumbers(table);
    const [from, to, all] = [first + 1, last, kept.length].map((n) => n.toLocaleString("en"));
    find("output").value = last ? `Rows ${from} to ${to} of ${all}` : "No row matches";
    [back.disabled, on.disabled] = [first === 0, last === kept.length];
    [back.onclick, on.onclick] = [() => show(first - ROWS_SHOWN), () => show(last)];
  }

  headings.forEach((heading, column) => {
    heading.onclick = () => {
      const sign = heading.ariaSort === "ascending" ? -1 : 1;
      for (const each of headings) each.ariaSort = null;
      heading.ariaSort = sign > 0 ? "ascending" : "descending";
      rows.sort(({ [column]: a }, { [column]: b }) => {
        if (a === null || b === null) return (a === null) - (b === null); // last, either way
        return sign * (typeof a === "number" && typeof b === "number" ? a - b : inWords(a, b));
      });
      show(0);
    };
  });
  filter.oninput = () => show(0);
  show(0);
}

addEventListener("DOMContentLoaded", () => document.querySelectorAll("table").forEach(alignNumbers));
