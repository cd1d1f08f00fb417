"use strict";
// A figure's link saves the image above it, so that the file need not hold each image twice.
for (const image of document.querySelectorAll("figure img")) {
  image.closest("figure").querySelector(".save").href = image.src;
}

// The contents mark the last section, and the last part of it, whose heading has been reached.
function markPlace() {
  const reached = (heading) => heading.getBoundingClientRect().top < innerHeight / 4;
  const headings = [...document.querySelectorAll("main h2, main h3")];
  const last = headings.findLast(reached) ?? headings[0];
  for (const link of document.querySelectorAll("nav a")) {
    if (link.parentElement.querySelector(`a[href="#${last.id}"]`)) link.setAttribute("aria-current", "true");
    else link.removeAttribute("aria-current");
  }
}
addEventListener("scroll", markPlace, { passive: true });
markPlace();
