// Shows the solution that is chosen on the front, or the one under the pointer.
// It only reveals what the page holds, and writes no text.
const menu = document.getElementById("choice");
const spots = [...document.querySelectorAll("#front .spot")];
const panels = [...document.querySelectorAll("#front .solution")];
const REACH = 18;

function nearest(event) {
  let found = null, least = REACH;
  for (const spot of event.currentTarget.querySelectorAll(".spot")) {
    const box = spot.getBoundingClientRect();
    const distance = Math.hypot(box.x + box.width / 2 - event.clientX, box.y + box.height / 2 - event.clientY);
    if (distance < least) [found, least] = [Number(spot.dataset.row), distance];
  }
  return found;
}

function show(pointed = null) {
  const row = pointed ?? menu.selectedIndex;
  panels.forEach((panel, number) => { panel.hidden = number !== row; });
  for (const spot of spots) {
    spot.classList.toggle("lit", Number(spot.dataset.row) === row);
    spot.classList.toggle("held", Number(spot.dataset.row) === menu.selectedIndex);
  }
}

function choose(row) {
  if (row !== null) menu.selectedIndex = Math.min(Math.max(row, 0), panels.length - 1);
  show();
}

for (const plot of document.querySelectorAll("#front .plot")) {
  plot.addEventListener("pointermove", event => show(nearest(event)));
  plot.addEventListener("pointerleave", () => show());
  plot.addEventListener("click", event => choose(nearest(event)));
  plot.addEventListener("keydown", event => {
    const now = menu.selectedIndex;
    const row = { ArrowRight: now + 1, ArrowLeft: now - 1, Home: 0, End: panels.length - 1 }[event.key];
    if (row === undefined) return;
    event.preventDefault();
    choose(row);
  });
}
menu.addEventListener("change", () => show());
show();
