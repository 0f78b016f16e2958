for (const header of document.querySelectorAll("table.sortable thead th")) {
  header.addEventListener("click", () => {
    const table = header.closest("table"), column = header.cellIndex, body = table.tBodies[0];
    const before = header.getAttribute("aria-sort");
    const rises = before ? before === "descending" : column === 0;
    const key = (row) => row.cells[column].dataset.value ?? row.cells[column].textContent;
    const order = (a, b) => (column === 0 ? key(a).localeCompare(key(b)) : key(a) - key(b));
    body.append(...[...body.rows].sort((a, b) => (rises ? order(a, b) : order(b, a))));
    for (const other of table.tHead.rows[0].cells) other.removeAttribute("aria-sort");
    header.setAttribute("aria-sort", rises ? "ascending" : "descending");
  });
}
