// Sorts and filters the tables, and makes the whole of a row a link. The page reads the same without this script.
const collator = new Intl.Collator("en", { numeric: true });

function compare(first, second) {
  const [a, b] = [parseFloat(first), parseFloat(second)];
  return isNaN(a) || isNaN(b) ? isNaN(a) - isNaN(b) || collator.compare(first, second) : a - b;
}

function sort(table, heading) {
  const sign = heading.ariaSort === "ascending" ? -1 : 1;
  for (const other of heading.parentNode.cells) other.removeAttribute("aria-sort");
  heading.ariaSort = sign > 0 ? "ascending" : "descending";
  const text = (row) => row.cells[heading.cellIndex].textContent.trim();
  const isEmpty = (row) => ["", "–"].includes(text(row));
  const rows = [...table.tBodies[0].rows];
  rows.sort((a, b) => isEmpty(a) - isEmpty(b) || sign * compare(text(a), text(b)));
  table.tBodies[0].append(...rows);
  table.classList.add("sorted");
}

// Each typed word must begin a word of the row, so that "8%" does not find "0.8%".
function filter(table, typed) {
  const words = (text) => text.toLowerCase().split(/[\s,:]+/).filter(Boolean);
  for (const row of table.tBodies[0].rows) {
    const own = [...row.cells].flatMap((cell) => words(cell.textContent));
    row.hidden = !words(typed).every((word) => own.some((each) => each.startsWith(word)));
  }
}

for (const block of document.querySelectorAll(".results")) {
  const table = block.querySelector("table");
  table.tBodies[0].addEventListener("click", ({ target }) => {
    const isSelecting = !getSelection().isCollapsed;
    if (!isSelecting && !target.closest("a")) target.closest("tr")?.querySelector("a").click();
  });
  if (table.tBodies[0].rows.length < 2) continue;
  for (const heading of table.tHead.rows[0].cells) {
    const button = document.createElement("button");
    button.title = "Sort by this column";
    button.append(...heading.childNodes);
    button.addEventListener("click", () => sort(table, heading));
    heading.append(button);
  }
  const search = block.querySelector("input");
  search.hidden = false;
  search.addEventListener("input", () => filter(table, search.value));
}

addEventListener("keydown", (event) => {
  if (event.key === "Escape") document.querySelector(".run:target .close")?.click();
});
