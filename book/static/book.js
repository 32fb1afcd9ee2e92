// On a narrow screen, what is too wide to shrink scrolls sideways. book.css has the rest.
window.addEventListener("load", () => {
  const WIDEST_THAT_SHRINKS = 740; // pixels: one panel. A wider figure's labels would be too small.

  for (const image of document.querySelectorAll("article .cell_output img")) {
    const frame = document.createElement("div");
    const link = document.createElement("a");
    frame.className = "picture";
    link.href = image.src; // a tap opens the figure alone, to zoom in on
    image.replaceWith(frame);
    frame.append(link);
    link.append(image);
    if (image.naturalWidth > WIDEST_THAT_SHRINKS) {
      image.style.minWidth = `${0.65 * image.naturalWidth}px`;
    }
  }

  // Each table scrolls by itself, so that the notes under it stay in view.
  for (const table of document.querySelectorAll("article .cell_output table")) {
    const frame = document.createElement("div");
    frame.className = "table-frame";
    table.classList.add("dataframe"); // the styles go by this class, which a pandas Styler omits
    table.replaceWith(frame);
    frame.append(table);
  }

  // A group's name spans the whole table, so only something inside it can stay in view.
  for (const name of document.querySelectorAll("article th[scope='rowgroup']")) {
    const words = document.createElement("span");
    words.append(...name.childNodes);
    name.append(words);
  }

  // A phone shows no scroll bar, so a line of text says that there is more.
  const observer = new ResizeObserver((entries) => {
    for (const { target } of entries) {
      const scrolls = target.scrollWidth > target.clientWidth + 1;
      requestAnimationFrame(() => target.classList.toggle("scrolls", scrolls));
      target.tabIndex = scrolls ? 0 : -1;
    }
  });
  document
    .querySelectorAll(".picture, .table-frame, .pst-scrollable-table-container")
    .forEach((frame) => observer.observe(frame));
});

// Paper cannot be clicked, so answers and folded cells open for printing, and then close again.
window.addEventListener("beforeprint", () => {
  const folded = [...document.querySelectorAll("article details:not([open])")];
  const answers = [...document.querySelectorAll("article .toggle-hidden")];
  const show = (open) => {
    folded.forEach((each) => (each.open = open));
    answers.forEach((each) => each.classList.toggle("toggle-hidden", !open));
  };
  show(true);
  window.addEventListener("afterprint", () => show(false), { once: true });
});
